"""conda as a source: `conda:NAME`, bare names that Debian lacks, and the catalogue's tools."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import XlsError
from xls.model.names import NAME, VERSION
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.versions import is_prerelease, without_epoch
from xls.net.cache import Cache
from xls.sources.abilities import Summary
from xls.sources.base import Job, Source, Toolbox, Unreached, sandbox_helpers
from xls.sources.conda import grammar
from xls.sources.conda.pins import CondaOffer, CondaTool
from xls.sources.conda.traits import traits_of

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging
    from xls.sources.conda.solver import Solver


class CondaSource(Source):
    name = "conda"
    scheme = grammar.SCHEME
    pins = (CondaTool, CondaOffer)
    answers_bare_names = True
    revision = 2
    inputs_name_platform = True

    @classmethod
    def parse(cls, text: str) -> Spec:
        return grammar.parse(text)

    def _open(self, cache: Cache) -> "Solver":
        from xls.sources.conda.channels import Channels
        from xls.sources.conda.solver import Solver

        try:
            return Solver(Channels(self.context.config, cache), self.context.target)
        except XlsError as error:
            raise Unreached(error.code, error.cause, error.remedy) from error

    @cached_property
    def _solver(self) -> "Solver":
        return self._open(self.context.cache)

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterator[Candidate]:
        offer = CondaOffer(package.name, "", package.extras)
        if provider:
            offer = CondaOffer(provider.conda, "", catalog=True, third_party=provider.publisher)
        versions = self._solver.versions(offer.package, grammar.build_pattern(package.extras))
        for version in sorted(versions, key=is_prerelease):
            if VERSION.fullmatch(plain := without_epoch(version)):
                yield Candidate(package.name, plain, replace(offer, version=version), partial=True)

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """Each package has a prefix of its own."""
        pins = []
        for choice in choices:
            offer, model = choice.pin, keeping.get(choice.key)
            assert isinstance(offer, CondaOffer)
            pin = _solve(self._solver, choice.name, offer)
            if isinstance(model, CondaTool):
                same = [f"{archive.name} =={archive.version}" for archive in model.archives]
                with suppress(XlsError):  # If those do not fit this platform, its own stay.
                    pin = _solve(self._solver, choice.name, offer, same)
            pins.append(pin)
        return pins

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        return [Artifact(one.file, one.checksum, one.size) for one in _own(pin).archives]

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        from xls.sources.conda.channels import Channels

        channels = Channels(self.context.config, self.context.cache)
        return channels.download_all(_own(job.candidate.pin).archives)

    def helpers(self, pin: Pin) -> Sequence[str]:
        """Only its files show whether a package has scripts."""
        return [catalog.BASE_TOOLS, *sandbox_helpers()]

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        rules = [self.context.target.name, *_command_rules(candidate)]
        traits = traits_of(_own(candidate.pin).archives, self.context.target)
        return [str(candidate), candidate.pin, [*rules, *traits], using]

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.sources.conda.layout import lay_out

        return lay_out(job, files, *_command_rules(job.candidate), self.context, into)

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        """A channel's index has names and no descriptions."""
        for name in filter(NAME.fullmatch, self._solver.names()):
            if all(word in name for word in words):
                versions = self._solver.versions(name) if words else []  # Too slow for all names.
                newest = without_epoch(versions[0]) if versions else ""
                yield Summary(f"conda:{name}", newest, "", self.name)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's archives are the channels' only if the user's own give the same ones."""
        config, cache, pin = self.context.config, self.context.cache, _own(candidate.pin)
        if config.set_by_project("conda.") or config.set_by_project("mirrors"):
            return False
        version = pin.archives[0].version
        if without_epoch(version) != candidate.version or not config.is_on(self.name):
            return False
        cached = self._open(Cache(cache.root.parent, cache.report, offline=True))
        offer = CondaOffer(pin.package, version, catalog=pin.catalog)
        return _solve(cached, candidate.name, offer) == pin


def _own(pin: Pin) -> CondaTool:
    assert isinstance(pin, CondaTool)
    return pin


def _solve(
    solver: "Solver", name: str, offer: CondaOffer, constraints: Sequence[str] = ()
) -> CondaTool:
    provider = catalog.provided(name, "conda")[1] if offer.catalog else Provider(conda=name)
    companions = [one for one in provider.companions if solver.versions(one)]
    build = grammar.build_pattern(offer.with_extras)
    archives = solver.closure(provider.conda, offer.version, build, companions, constraints)
    return CondaTool(archives, catalog=offer.catalog, third_party=provider.publisher)


def _command_rules(candidate: Candidate) -> tuple[Sequence[str], Sequence[str]]:
    """The further packages whose commands a tool of the catalogue gets, and further commands."""
    if not _own(candidate.pin).catalog:
        return (), ()
    recipe, provider = catalog.provided(candidate.name, "conda")
    return provider.companions, [name for group in recipe.commands for name in group.names]
