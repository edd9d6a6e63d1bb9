"""conda as a source: `conda:NAME`, bare names that Debian lacks, and the catalogue's tools."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import Code, XlsError
from xls.model.names import NAME, VERSION
from xls.model.pins import Pin, RegistryPin
from xls.model.specs import Spec
from xls.model.versions import is_prerelease, without_epoch
from xls.net.cache import Cache
from xls.sources import extras
from xls.sources.abilities import Summary, Wish
from xls.sources.base import Job, Source, Toolbox, Unreached, sandbox_helpers
from xls.sources.conda import grammar
from xls.sources.conda.pins import (
    C_RUNTIME,
    NOARCH,
    SUBDIRS,
    Archive,
    CondaMember,
    CondaOffer,
    CondaPackage,
    CondaPrefix,
    CondaTool,
    oldest_glibc,
)
from xls.sources.conda.traits import traits_of

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging
    from xls.sources.conda.solver import Solver


class CondaSource(Source):
    name = "conda"
    scheme = grammar.SCHEME
    pins = (CondaTool, CondaOffer, CondaMember, CondaPrefix, CondaPackage)
    answers_bare_names = True
    file_endings = (".conda",)
    revision = 2
    inputs_name_platform = True

    _toolbox: Toolbox | None = None
    """Known once a version has been asked for."""

    @classmethod
    def parse(cls, text: str) -> Spec:
        return grammar.parse(text)

    def _open(self, cache: Cache, c_libraries: Callable[[], Iterable[str]]) -> "Solver":
        from xls.sources.conda.channels import Channels
        from xls.sources.conda.solver import Solver
        from xls.sources.conda.virtual_packages import for_command

        try:
            system = for_command(self.context, c_libraries)
            channels = Channels(self.context.config, cache)
            if channels.remark and not cache.offline:
                cache.report.warn(channels.remark)
            return Solver(channels, self.context.target, system)
        except XlsError as error:
            raise Unreached(error.code, error.cause, error.remedy) from error

    @cached_property
    def _solver(self) -> "Solver":
        return self._open(self.context.cache, self._c_libraries)

    def _c_libraries(self) -> Iterator[str]:
        with suppress(XlsError):  # If a package needs one, asking for it will say what is wrong.
            offers = self._toolbox.offers(Spec(C_RUNTIME)) if self._toolbox else ()
            yield from (offer.version for offer in offers)

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterator[Candidate]:
        self._toolbox = toolbox
        offer = CondaOffer(package.name, "", package.extras)
        if provider:
            offer = CondaOffer(provider.conda, "", catalog=True, third_party=provider.publisher)
        if not extras.files(package.extras):
            versions = self._solver.versions(offer.package, grammar.build_pattern(package.extras))
        else:
            file = extras.kept_file(self.context.cache, package.extras)
            versions = [_archive_in(file).version] if file else []
        for version in sorted(versions, key=is_prerelease):
            if VERSION.fullmatch(plain := without_epoch(version)):
                yield Candidate(package.name, plain, replace(offer, version=version), partial=True)

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """For those that `share` has left alone, each with a prefix of its own."""
        pins = []
        for choice in choices:
            offer, model = choice.pin, keeping.get(choice.key)
            assert isinstance(offer, CondaOffer)
            file = extras.kept_file(self.context.cache, offer.with_extras)
            pin = _solve(self._solver, choice.name, offer, file=file)
            if isinstance(model, CondaTool | CondaMember):
                same = [f"{archive.name} =={archive.version}" for archive in model.archives]
                with suppress(XlsError):  # If those do not fit this platform, its own stay.
                    pin = _solve(self._solver, choice.name, offer, same, file=file)
            pins.append(pin)
        return pins

    def share(self, wishes: Sequence[Wish], *, as_one: bool) -> Sequence[Candidate]:
        from xls.sources.conda.sharing import Grouping

        grouping = Grouping(wishes, lambda: self._solver, self.context.cache)
        return grouping.as_one() if as_one else grouping.by_runtime()

    def ingredients(self, pin: Pin) -> Sequence[Candidate]:
        if isinstance(pin, CondaMember):
            return [Candidate("conda-prefix", "1", pin.prefix)]
        return list(map(_as_ingredient, pin.archives)) if isinstance(pin, CondaPrefix) else ()

    def spec_of_file(self, path: Path) -> Spec | None:
        if not path.name.endswith((".conda", ".tar.bz2")):
            return None
        try:
            archive = _archive_in(path)
        except XlsError:
            if path.suffix == ".conda":
                raise
            return None  # Any other tarball may end like that.
        subdir, target = archive.file.partition("/")[0], self.context.target
        if subdir not in (NOARCH, SUBDIRS[target.machine]):
            cause = f"{path} is for {subdir}, not for {target.name}"
            raise XlsError(Code.PLATFORM, cause, f"get its build for {SUBDIRS[target.machine]}")
        extra = extras.keep_file(self.context.cache, path, "sha256", Path(archive.file).name)
        return self.parse(f"{archive.name}[{extra}]@={without_epoch(archive.version)}")

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        return [Artifact(one.file, one.checksum, one.size) for one in _archives(pin)]

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        from xls.sources.conda.channels import Channels

        pin, cache = job.candidate.pin, self.context.cache
        if isinstance(pin, CondaTool):
            extras.require_file(cache, pin.with_extras, pin.own.checksum, str(job.candidate))
        archives = [Archive(one.location, one.checksum.digest, one.size) for one in artifacts]
        return Channels(self.context.config, cache).download_all(archives)

    def helpers(self, pin: Pin) -> Sequence[str]:
        """Only its files show whether a package has scripts."""
        return [catalog.BASE_TOOLS, *sandbox_helpers()]

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        rules = [self.context.target.name, *_command_rules(candidate)]
        traits = traits_of(_archives(candidate.pin), self.context.target)
        # To ask for a package that a prefix has already changes nothing in that prefix.
        pin = candidate.pin.archives if isinstance(candidate.pin, CondaPrefix) else candidate.pin
        return [str(candidate), pin, [*rules, *traits], using]

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.sources.conda.ingredients import borrow, lay_out_package
        from xls.sources.conda.layout import lay_out
        from xls.sources.conda.member import lay_out_member
        from xls.sources.conda.package_file import unpack

        pin, rules = job.candidate.pin, _command_rules(job.candidate)
        if isinstance(pin, CondaMember):
            return lay_out_member(job, *rules, into)
        if isinstance(pin, CondaPackage):
            return lay_out_package(job, files[0], self.context, into)
        if isinstance(pin, CondaPrefix):
            parts = zip(pin.archives, job.parts.values(), strict=True)
            packages = [borrow(archive, part, into) for archive, part in parts]
        else:
            packages = [unpack(*pair, into) for pair in zip(_archives(pin), files, strict=True)]
        return lay_out(job, packages, *rules, self.context, into)

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        """A channel's index has names and no descriptions."""
        names = filter(NAME.fullmatch, self._solver.names())
        found = [name for name in names if all(word in name for word in words)]
        self._solver.expect(found if words else ())
        for name in found:
            versions = self._solver.versions(name) if words else []  # Too slow for all names.
            newest = without_epoch(versions[0]) if versions else ""
            yield Summary(f"conda:{name}", newest, "", self.name)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's archives are the channels' only if the user's own give the same ones."""
        config, cache, pin = self.context.config, self.context.cache, candidate.pin
        if not isinstance(pin, CondaTool) or pin.with_extras:
            return False  # What its fellows have made of it, or a file, is the project's own.
        if config.set_by_project("conda.") or config.set_by_project("mirrors"):
            return False
        version = pin.archives[0].version
        if without_epoch(version) != candidate.version or not config.is_on(self.name):
            return False
        needed = [glibc] if (glibc := oldest_glibc(pin.archives)) else []
        cached = self._open(Cache(cache.root.parent, cache.report, offline=True), lambda: needed)
        offer = CondaOffer(pin.package, version, catalog=pin.catalog)
        return _solve(cached, candidate.name, offer) == pin


def _archives(pin: Pin) -> Sequence[Archive]:
    assert isinstance(pin, CondaTool | CondaMember | CondaPrefix | CondaPackage)
    return pin.archives


def _as_ingredient(archive: Archive) -> Candidate:
    version = without_epoch(archive.version)
    name = f"conda-package-{archive.name.lower()}"[:100]
    return Candidate(name, version if VERSION.fullmatch(version) else "0", CondaPackage(archive))


def _archive_in(file: Path) -> Archive:
    from xls.sources.conda.package_file import record_of

    try:
        return record_of(file)[0]
    except ValueError as error:
        cause = f"{file} is not a conda package for Linux: {error}"
        raise XlsError(Code.BAD_ARCHIVE, cause, "download or build it again") from error


def _solve(
    solver: "Solver",
    name: str,
    offer: CondaOffer,
    constraints: Sequence[str] = (),
    *,
    file: Path | None = None,
) -> CondaTool:
    provider = catalog.provided(name, "conda")[1] if offer.catalog else Provider(conda=name)
    companions = [one for one in provider.companions if solver.versions(one)]
    build = grammar.build_pattern(offer.with_extras)
    files = [file] if file else []
    archives = solver.closure(provider.conda, offer.version, build, companions, constraints, files)
    given = extras.files(offer.with_extras)
    return CondaTool(archives, given, catalog=offer.catalog, third_party=provider.publisher)


def _command_rules(candidate: Candidate) -> tuple[Sequence[str], Sequence[str]]:
    """The further packages whose commands a tool of the catalogue gets, and further commands."""
    if not (isinstance(candidate.pin, RegistryPin) and candidate.pin.catalog):
        return (), ()
    recipe, provider = catalog.provided(candidate.name, "conda")
    return provider.companions, [name for group in recipe.commands for name in group.names]
