"""conda as a source: `conda:NAME`, bare names that Debian lacks, and the catalogue's tools."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.manifest import Manifest
from xls.model.names import NAME, VERSION
from xls.model.pins import Pin
from xls.model.recipe import Recipe, Upstream
from xls.model.specs import Spec
from xls.model.versions import is_prerelease, without_epoch
from xls.net.cache import Cache
from xls.sources.base import Source, Summary
from xls.sources.conda.pins import CondaOffer, CondaTool
from xls.sources.job import Job
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.conda.solver import Solver

REVISION = 1
"""Part of each entry's key. Raise it when the same inputs would give other bytes."""


class CondaSource(Source):
    name = "conda"
    scheme = "conda"
    pins = (CondaTool, CondaOffer)
    answers_bare_names = True

    def _open(self, cache: Cache) -> "Solver":
        from xls.sources.conda.channels import Channels
        from xls.sources.conda.solver import Solver

        return Solver(Channels(self.context.config, cache), self.context.target)

    @cached_property
    def _solver(self) -> "Solver":
        return self._open(self.context.cache)

    def _can_answer(self) -> bool:
        """Whether the channels can be read. If not, this warns once instead of failing, since
        another source may have the package."""
        if self.unreached is None:
            try:
                return self._solver is not None
            except XlsError as error:
                self.unreached = error
                if error.code != Code.OFFLINE:
                    self.context.store.report.warn(f"conda was not searched: {error.cause}")
        return False

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        if package.scheme or self._can_answer():
            yield from self._offered(Recipe(package.name), CondaOffer(package.name, ""))

    def tool_candidates(self, recipe: Recipe, upstream: Upstream) -> Iterator[Candidate]:
        offer = CondaOffer(upstream.conda, "", catalog=True, third_party=upstream.publisher)
        if self._can_answer():
            yield from self._offered(recipe, offer)

    def _offered(self, recipe: Recipe, offer: CondaOffer) -> Iterator[Candidate]:
        versions = self._solver.versions(offer.package)
        for version in sorted(versions, key=is_prerelease):
            if VERSION.fullmatch(plain := without_epoch(version)):
                pin = replace(offer, version=version)
                yield Candidate(
                    recipe.name, plain, pin, description=recipe.description, partial=True
                )

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        """A channel's index has names and no descriptions."""
        if not self._can_answer():
            return
        for name in filter(NAME.fullmatch, self._solver.names()):
            if all(word in name for word in words):
                versions = self._solver.versions(name) if words else []  # Too slow for all names.
                newest = without_epoch(versions[0]) if versions else ""
                yield Summary(f"conda:{name}", newest, "", self.name)

    def pin(self, choice: Candidate) -> Candidate:
        assert isinstance(choice.pin, CondaOffer)
        pin = _solve(self._solver, choice.name, choice.pin.version, catalog=choice.pin.catalog)
        return replace(choice, pin=pin, partial=False)

    def pin_like(self, pinned: Candidate, model: Pin) -> Candidate:
        pin = _own(pinned.pin)
        if isinstance(model, CondaTool):
            same = [f"{archive.name} =={archive.version}" for archive in model.archives]
            version = pin.archives[0].version
            with suppress(XlsError):  # If those versions do not fit this platform, its own stay.
                pin = _solve(self._solver, pinned.name, version, same, catalog=pin.catalog)
        return replace(pinned, pin=pin)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's archives are the channels' only if the user's own give the same ones."""
        config, cache, pin = self.context.config, self.context.cache, _own(candidate.pin)
        if config.set_by_project("conda.") or config.set_by_project("mirrors"):
            return False
        version = pin.archives[0].version
        if without_epoch(version) != candidate.version or not config.is_on(self.name):
            return False
        with suppress(XlsError):
            cached = self._open(Cache(cache.root.parent, cache.report, offline=True))
            return _solve(cached, candidate.name, version, catalog=pin.catalog) == pin
        return False

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        archives = pin.archives if isinstance(pin, CondaTool) else ()
        return [Artifact(archive.file, archive.checksum, archive.size) for archive in archives]

    def realise(self, job: Job) -> Entry:
        candidate, pin = job.candidate, _own(job.candidate.pin)
        recipe, upstream = _recipe_for(candidate.name, catalog_tool=pin.catalog)
        names = [name for group in recipe.commands for name in group.names]
        rules = [job.target.name, upstream.companions, names]
        runtime = [tool.id for tool in job.tools]
        key = canonical_key(self.name, [REVISION, str(candidate), pin, rules, runtime])
        # The system store links by fixed paths, so no repository's entry is right for it.
        if found := job.reuse(key, [candidate.name], substitute=not job.transaction.store.fixed):
            return found[0]
        from xls.sources.conda.channels import Channels
        from xls.sources.conda.layout import make_entry

        job.transaction.store.report.step(f"installing {candidate} from {pin.label()}")
        channels = Channels(self.context.config, self.context.cache)
        files = channels.download_all(pin.archives)
        return make_entry(job, files, upstream.companions, names, key)

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        """It is bound again to the same entry of the C library, and so gets the same hash."""
        if not isinstance(pin, CondaTool):
            return None
        runtimes = {spec.name for spec in pin.runs_on()}
        deps = map(Spec.of_entry, manifest.deps)
        return Candidate(
            manifest.name,
            manifest.version,
            pin,
            description=manifest.details.description,
            build_requires=tuple(dep for dep in deps if dep.name in runtimes),
        )


def _own(pin: Pin) -> CondaTool:
    assert isinstance(pin, CondaTool)
    return pin


def _solve(
    solver: "Solver", name: str, version: str, constraints: Sequence[str] = (), *, catalog: bool
) -> CondaTool:
    upstream = _recipe_for(name, catalog_tool=catalog)[1]
    companions = [one for one in upstream.companions if solver.versions(one)]
    archives = solver.closure(upstream.conda, version, companions, constraints)
    return CondaTool(archives, catalog=catalog, third_party=upstream.publisher)


def _recipe_for(name: str, *, catalog_tool: bool) -> tuple[Recipe, Upstream]:
    """The catalogue's recipe and its `[[source]]`, or those that serve any other package."""
    if not catalog_tool:
        return Recipe(name), Upstream(conda=name)
    for upstream in catalog.upstreams(name):
        if upstream.conda:
            return catalog.recipe(name), upstream
    cause = f"this xls has no recipe that takes {name} from conda"
    raise XlsError(Code.NO_PACKAGE, cause, "upgrade xls")
