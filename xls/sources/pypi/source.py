"""PyPI as a source: `pypi:NAME`, and the catalogue's tools that a wheel carries."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import Code, XlsError
from xls.model.manifest import Manifest
from xls.model.names import VERSION
from xls.model.pins import Pin
from xls.model.recipe import Recipe, Upstream
from xls.model.specs import Spec
from xls.model.versions import without_epoch
from xls.sources.base import Source
from xls.sources.job import Job
from xls.sources.pypi.pins import PypiOffer, PypiPackage, environments
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.pypi.index import Index
    from xls.sources.pypi.sdists import Builder

REVISION = 1
"""Part of each entry's key. Raise it when the same inputs would give other bytes."""


class PypiSource(Source):
    name = "pypi"
    scheme = "pypi"
    pins = (PypiPackage, PypiOffer)

    @cached_property
    def _index(self) -> "Index":
        from xls.sources.pypi.index import Index

        return Index(self.context, lambda: self._native_builder)

    @cached_property
    def _native_builder(self) -> "Builder":
        """Resolving needs only an sdist's metadata, which a build for the host gives as well."""
        from xls.sources.pypi.sdists import Builder

        context = self.context
        if context.target == context.host:
            return self._builder
        return Builder(replace(context, target=context.host))

    @cached_property
    def _builder(self) -> "Builder":
        from xls.sources.pypi.sdists import Builder

        return Builder(self.context)

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        offer = PypiOffer(package.name, "", with_extras=package.extras)
        return self._offered(Recipe(package.name), offer)

    def tool_candidates(self, recipe: Recipe, upstream: Upstream) -> Iterator[Candidate]:
        offer = PypiOffer(upstream.pypi, "", catalog=True, third_party=upstream.publisher)
        return self._offered(recipe, offer)

    def _offered(self, recipe: Recipe, offer: PypiOffer) -> Iterator[Candidate]:
        for version in self._index.versions(offer.project):
            if VERSION.fullmatch(plain := without_epoch(version)):
                pin = replace(offer, version=version)
                yield Candidate(
                    recipe.name, plain, pin, description=recipe.description, partial=True
                )

    def pin(self, choice: Candidate) -> Candidate:
        assert isinstance(choice.pin, PypiOffer)
        return replace(choice, pin=self._index.pin(choice.pin), partial=False)

    def pin_like(self, pinned: Candidate, model: Pin) -> Candidate:
        pin = pinned.pin
        assert isinstance(pin, PypiPackage)
        if not isinstance(model, PypiPackage):
            return pinned
        theirs = {one.project: one.version for one in model.wheels}
        if all(theirs.get(one.project, one.version) == one.version for one in pin.wheels):
            return pinned
        return replace(pinned, pin=self._index.pin_within(pin, theirs))

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's wheels are the index's only if pip has chosen the same ones here."""
        pin = candidate.pin
        assert isinstance(pin, PypiPackage)
        own = pin.wheels[0]
        projects = [candidate.name]
        if pin.catalog:
            projects = [upstream.pypi for upstream in _recipe(candidate.name, pin).source]
        if own.project not in projects or without_epoch(own.version) != candidate.version:
            return False
        offer = PypiOffer(
            own.project,
            own.version,
            with_extras=pin.with_extras,
            catalog=pin.catalog,
            third_party=pin.third_party,
        )
        return self._index.last_pin(offer) == pin

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        """pip finds each file by its name, and needs no size."""
        groups = environments(pin.wheels) if isinstance(pin, PypiPackage) else ()
        return [Artifact(one.file, one.checksum, 0) for group in groups for one in group]

    def realise(self, job: Job) -> Entry:
        candidate, pin = job.candidate, job.candidate.pin
        assert isinstance(pin, PypiPackage)
        recipe = _recipe(candidate.name, pin)
        traits = _traits(pin)
        rules = [recipe.commands, recipe.env, recipe.leave, traits]
        runtime = [tool.id for tool in job.tools]
        key = job.key_of(self.name, [REVISION, str(candidate), pin, rules, runtime])
        # The system store links by fixed paths, so no repository's entry is right for it.
        if found := job.reuse(key, [candidate.name], substitute=not job.transaction.store.fixed):
            return found[0]
        from xls.sources.pypi.pip import Pip
        from xls.sources.pypi.realise import make

        job.transaction.store.report.step(f"installing {candidate} from {pin.label()}")
        for group in environments(pin.wheels):
            Pip(self.context.cache).fetch(group)
        with self._builder.scratch() as folder:
            wheels = [self._builder.wheel(one, pin.python, job.tools, folder) for one in pin.wheels]
            return make(job, pin, wheels, recipe, traits, key)

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        """It is bound again to the same Python or C library, and so gets the same hash."""
        if not isinstance(pin, PypiPackage):
            return None
        deps = map(Spec.of_entry, manifest.deps)
        runtime = [dep for dep in deps if dep.name == pin.runs_on()[0].name]
        return Candidate(
            manifest.name,
            manifest.version,
            pin,
            description=manifest.details.description,
            build_requires=(*(runtime or pin.runs_on()), *pin.built_with()),
        )


def _recipe(name: str, pin: PypiPackage) -> Recipe:
    if pin.catalog and not catalog.has(name):
        raise XlsError(Code.NO_PACKAGE, f"this xls has no recipe for {name}", "upgrade xls")
    return catalog.recipe(name) if pin.catalog else Recipe(name)


def _traits(pin: PypiPackage) -> list[Recipe]:
    """The catalogue's rules for the files of a project, which name it as `pypi:NAME`."""
    name = f"pypi:{pin.wheels[0].project}"
    return [trait for trait in catalog.traits() if pin.catalog and re.fullmatch(trait.name, name)]
