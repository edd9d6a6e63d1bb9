"""PyPI as a source: `pypi:NAME`, and the catalogue's tools that a wheel carries."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import Code, XlsError
from xls.model.names import VERSION
from xls.model.pins import Pin
from xls.model.recipe import Recipe
from xls.model.specs import Spec
from xls.model.versions import without_epoch
from xls.sources import extras
from xls.sources.base import Context, Helpers, Job, Source, Toolbox, sandbox_helpers
from xls.sources.pypi import grammar
from xls.sources.pypi.pins import PypiOffer, PypiPackage, environments, is_wheel

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging
    from xls.sources.pypi.index import Index
    from xls.sources.pypi.sdists import Builder, Built
    from xls.sources.pypi.solver import Solver


class PypiSource(Source):
    name = "pypi"
    scheme = grammar.SCHEME
    pins = (PypiPackage, PypiOffer)
    takes_plugins = True
    revision = 2

    def __init__(self, context: Context) -> None:
        self.context = context
        self._built: Built = {}
        self._known_index: Index | None = None
        self._known_solver: Solver | None = None

    @classmethod
    def parse(cls, text: str) -> Spec:
        return grammar.parse(text)

    def _builder(self, context: Context, helpers: Helpers) -> "Builder":
        from xls.sources.pypi.sdists import Builder

        return Builder(context, helpers, self._built)

    def _index(self, toolbox: Toolbox) -> "Index":
        from xls.sources.pypi.index import Index

        self._known_index = self._known_index or Index(self.context, toolbox)
        return self._known_index

    def _solver(self, toolbox: Toolbox) -> "Solver":
        """Solving needs only an sdist's metadata, which a build for the host gives as well."""
        from xls.sources.pypi.solver import Solver

        if not self._known_solver:
            builder = self._builder(replace(self.context, target=self.context.host), toolbox)
            self._known_solver = Solver(self.context, toolbox, self._index(toolbox), builder)
        return self._known_solver

    def spec_of_file(self, path: Path) -> Spec | None:
        if path.suffix != ".whl":
            return None
        from xls.sources.pypi.wheels import WheelOnDisk, describe

        if not is_wheel(path.name):
            remedy = "give it back its name, like app-1.0-py3-none-any.whl"
            raise XlsError(Code.BAD_NAME, f"{path} is not named as a wheel must be", remedy)
        describe(WheelOnDisk(path.name, path))
        project, version = _named_by(path)
        extra = extras.keep_file(self.context.cache, path, "sha256", path.name)
        return self.parse(f"{project}[{extra}]@={without_epoch(version)}")

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterator[Candidate]:
        offer = PypiOffer(package.name, "", with_extras=package.extras)
        if provider:
            offer = PypiOffer(provider.pypi, "", catalog=True, third_party=provider.publisher)
        for plugin in extras.plugins(package.extras, grammar.parse):
            self._index(toolbox).requirement(plugin)  # If it is not there, no version will do.
        found: Iterable[tuple[str, bool]] = ()
        if not extras.file_digest(package.extras):
            releases = self._index(toolbox).releases(offer.project)
            found = ((one.version, one.yanked) for one in releases)
        elif file := extras.kept_file(self.context.cache, package.extras):
            found = [(_named_by(file)[1], False)]
        for version, is_yanked in found:
            if VERSION.fullmatch(plain := without_epoch(version)):
                pin = replace(offer, version=version)
                yield Candidate(package.name, plain, pin, exact_only=is_yanked, partial=True)

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """Each application has an environment of its own."""
        solver, pins = self._solver(toolbox), []
        for choice in choices:
            assert isinstance(choice.pin, PypiOffer)
            pin, model = solver.pin(choice.pin), keeping.get(choice.key)
            if isinstance(model, PypiPackage):
                theirs = {one.project: one.version for one in model.wheels}
                if any(theirs.get(one.project, one.version) != one.version for one in pin.wheels):
                    pin = solver.pin_within(pin, theirs)
            if choice.exact_only:
                self.context.store.report.warn(f"{choice} has been yanked from its index")
            pins.append(pin)
        return pins

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        """pip finds each file by its name, and needs no size."""
        groups = environments(_own(pin).wheels)
        return [Artifact(one.file, one.checksum, 0) for group in groups for one in group]

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        from xls.sources.pypi.pip import Pip

        pin, cache = _own(job.candidate.pin), self.context.cache
        extras.require_file(cache, pin.with_extras, pin.wheels[0].checksum, str(job.candidate))
        for group in environments(pin.wheels):
            Pip(cache).fetch(group)
        return [cache.path_of(artifact.checksum) for artifact in artifacts]

    def helpers(self, pin: Pin) -> Sequence[str]:
        return sandbox_helpers() if _own(pin).has_sdists else ()

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        pin = _own(candidate.pin)
        recipe = _recipe(candidate.name, pin)
        rules = [recipe.commands, recipe.env, recipe.leave, _traits(pin)]
        return [str(candidate), pin, rules, using]

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.sources.pypi.layout import lay_out

        pin, builder = _own(job.candidate.pin), self._builder(self.context, job.helpers)
        folder = into.scratch()
        folder.mkdir()
        wheels = [builder.wheel(one, pin.python, job.tools, folder) for one in pin.wheels]
        recipe = _recipe(job.candidate.name, pin)
        return lay_out(job, wheels, recipe, _traits(pin), self.context.target, into)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's wheels are the index's only if pip has chosen the same ones here."""
        from xls.sources.pypi.answers import Answers

        pin = _own(candidate.pin)
        own = pin.wheels[0]
        project = (
            catalog.provided(candidate.name, self.name)[1].pypi if pin.catalog else candidate.name
        )
        if own.project != project or without_epoch(own.version) != candidate.version:
            return False
        offer = PypiOffer(
            own.project,
            own.version,
            with_extras=pin.with_extras,
            catalog=pin.catalog,
            third_party=pin.third_party,
        )
        answer = Answers(self.context.cache).last([offer, self.context.target.name])
        return bool(answer and answer.pin == pin) and not extras.file_digest(pin.with_extras)


def _named_by(wheel: Path) -> tuple[str, str]:
    """Its project and version."""
    project, version, *_ = wheel.name.split("-")
    return project, version


def _own(pin: Pin) -> PypiPackage:
    assert isinstance(pin, PypiPackage)
    return pin


def _recipe(name: str, pin: PypiPackage) -> Recipe:
    return catalog.provided(name, "pypi")[0] if pin.catalog else Recipe(name)


def _traits(pin: PypiPackage) -> list[Recipe]:
    """The catalogue's rules for the files of a project, which name it as `pypi:NAME`."""
    name = f"pypi:{pin.wheels[0].project}"
    return [trait for trait in catalog.traits() if pin.catalog and re.fullmatch(trait.name, name)]
