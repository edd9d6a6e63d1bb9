"""The protocol that every source follows, with defaults that serve a simple one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Protocol

import msgspec

from xls.build.options import BuildOptions
from xls.config import Config
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import XlsError
from xls.model.keys import canonical_key
from xls.model.manifest import Manifest
from xls.model.names import package_name, package_version
from xls.model.pins import Pin, format_of
from xls.model.platform import Platform
from xls.model.recipe import Recipe, Upstream
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.net.cache import Cache
from xls.net.urls import redact
from xls.resolve.lockfile import Locked, damaged
from xls.resolve.plan import Step
from xls.sources.job import Job
from xls.sources.remotes import Remote
from xls.store.entry import Entry
from xls.store.store import Store

FindProgram = Callable[[str, str], str]
"""From a program's name and that of its package in the catalogue, to a path that runs it."""


class Context(Value, frozen=True):
    """What the sources of one command are opened with."""

    target: Platform
    host: Platform
    """The platform that xls runs on, and so that of the programs that it finds for itself."""
    store: Store
    cache: Cache
    config: Config
    remotes: tuple[Remote, ...]
    find_program: FindProgram
    stored_program: FindProgram
    """The same, but never the host's."""
    project: Voucher | None = None
    """Set in a project's command; it vouches for whatever the project brings."""
    vendor: Remote | None = None
    build: BuildOptions = BuildOptions()
    offers: Callable[[Spec], Iterable[Candidate]] = lambda package: ()
    """What the registries have of a package, for a source whose packages run on another's."""
    stored_tools: Callable[[Sequence[Spec]], Sequence[Entry]] = lambda specs: ()
    """Installs tools into the store alone, for a source that must build in order to resolve."""


class Summary(Value, frozen=True):
    """A row of `xls search`."""

    key: str
    version: str
    description: str
    source: str
    supporting: bool = False
    """Whether it is a library, a module or documentation, and so is listed after programs."""


class LockedPin(Locked, frozen=True):
    """A record that holds a whole pin."""

    pin: dict[str, Any]
    requires: tuple[str, ...] = ()
    compiler: bool = False
    library: bool = False
    apart: tuple[str, ...] = ()
    """Its tools, as `NAME@VERSION`, of which the project itself has another version."""

    @property
    def format(self) -> int:
        return format_of(self.pin)


class Source(Protocol):
    """Subclass this, and list the class in `registry.SOURCES`.

    A source's module is imported by every command that resolves, so it imports late whatever only
    downloading or unpacking needs.
    """

    name: ClassVar[str]
    pins: ClassVar[tuple[type[Pin], ...]]
    scheme: ClassVar[str] = ""
    """What stands before the colon in its SPECs. A source that has one is a *registry*."""
    answers_bare_names: ClassVar[bool] = False
    """Whether a registry is also asked for a name without a scheme."""
    concurrent: ClassVar[bool] = False
    """Whether its entries are made side by side, since one alone would leave cores idle."""

    context: Context

    @property
    def at_once(self) -> int:
        """How many are then made at a time; 0 for as many as this machine's cores allow."""
        return 0

    unreached: XlsError | None = None
    """Why it has offered nothing, if it has left a question to the other sources."""

    def __init__(self, context: Context) -> None:
        self.context = context

    # Finding

    def candidates(self, package: Spec) -> Iterable[Candidate]:
        """Each version, best first. Work is done only as the next is asked for."""
        return ()

    def tool_candidates(self, recipe: Recipe, upstream: Upstream) -> Iterable[Candidate]:
        """The same for a tool of the catalogue, one of whose `[[source]]`s names this source.
        They bear the recipe's name, and their pins have no scheme."""
        return self.candidates(Spec(recipe.name)) if self.answers_bare_names else ()

    def search(self, words: Sequence[str]) -> Iterable[Summary]:
        """At least the packages that have these words; with none, all that it can list."""
        return ()

    def release_alias(self, pin: Pin) -> str:
        """For a distribution, what the pin's release is called at present, such as `stable`."""
        return ""

    def serving(self, remote: Remote) -> "Source | None":
        """This source for just one place that the user has added, if that is of its kind."""
        return None

    def pin(self, choice: Candidate) -> Candidate:
        """Complete a partial candidate with its whole closure, or raise `uninstallable`."""
        return choice

    def pin_like(self, pinned: Candidate, model: Pin) -> Candidate:
        """The same, with the versions that another platform's closure has, as far as they fit."""
        return pinned

    def security_updates(self, pin: Pin, earlier: Pin) -> Sequence[str]:
        """The members for which `pin` has a security update that `earlier` lacks."""
        return ()

    # Fitting together

    def align(self, tools: Sequence[Candidate]) -> Sequence[Candidate]:
        """Its tools of one environment, with pins changed so that they can share a process."""
        return tools

    def join(self, tools: Sequence[Candidate], entries: Sequence[Entry]) -> Sequence[Candidate]:
        """The same once they are made, with pins changed so that each has its add-ons."""
        return tools

    # Making

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        """What must be downloaded."""
        return ()

    def prefetch(self, candidate: Candidate) -> bool:
        """Download what a build needs. False if it is no build, and can as well be realised."""
        return False

    def stage(self, pin: Pin, files: Sequence[Path], scratch: Path) -> Path:
        """The folder or archive to store, given the artifacts' files and a free path."""
        return files[0]

    def realise(self, job: Job) -> Entry:
        """Download, stage, relocate and commit, unless the same inputs were seen before."""
        from xls.prefix.ingest import Package, ingest_into

        candidate, transaction = job.candidate, job.transaction
        package = Package(candidate.name, candidate.version, self.context.target)
        key = canonical_key(self.name, [package, candidate.pin, [dep.id for dep in job.deps]])
        if found := job.reuse(key, [candidate.name]):
            return found[0]
        files = [self._download(artifact) for artifact in self.artifacts(candidate.pin)]
        staged = self.stage(candidate.pin, files, transaction.scratch())
        return ingest_into(transaction, staged, package, job.deps, job.details(key))

    def _download(self, artifact: Artifact) -> Path:
        from xls.net import http

        url = self.context.config.mirrors.apply(artifact.location)
        return self.context.cache.obtain(
            artifact.checksum, redact(url), lambda to: http.download(url, to, limit=artifact.size)
        )

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        """What would give a damaged entry again, if anything."""
        if not pin.from_registry:
            return None
        requires = tuple(map(Spec.of_entry, manifest.deps))
        return Candidate(manifest.name, manifest.version, pin, requires=requires)

    # Vouching

    @property
    def voucher(self) -> Voucher:
        return Voucher("registry", self.name)

    def confirms(self, candidate: Candidate) -> bool:
        """Whether, as the user has set it up, it offers just what a project names. No network."""
        return False

    # Locking

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        """The origins that it writes in a lockfile, each with its type of record."""
        return {cls.name: LockedPin}

    def lock(self, steps: Sequence[Step]) -> Iterable[Locked]:
        for step in steps:
            candidate = step.candidate
            yield LockedPin(
                name=candidate.name,
                version=candidate.version,
                platform=self.context.target.name,
                origin=self.name,
                checksum=str(self.artifacts(candidate.pin)[0].checksum),
                pin=candidate.pin.as_origin(),
                requires=tuple(map(str, candidate.requires)),
                compiler=candidate.compiler,
                library=candidate.library,
            )

    def unlock(self, records: Sequence[Locked]) -> Iterable[Candidate]:
        """The candidates that its records stand for."""
        for record in records:
            assert isinstance(record, LockedPin)
            try:
                pin = decode_pin(record.pin, self.pins)
            except ValueError as error:
                raise damaged(record, error) from error
            if record.checksum != str(self.artifacts(pin)[0].checksum):
                raise damaged(record, "its checksum differs from that of its pin")
            yield Candidate(
                package_name(record.name),
                package_version(record.version),
                pin,
                requires=tuple(map(Spec.parse, record.requires)),
                compiler=record.compiler,
                library=record.library,
            )


def decode_pin(origin: Mapping[str, Any], kinds: Iterable[type[Pin]]) -> Pin:
    """Raises ValueError unless `origin` is a sound pin of one of these kinds."""
    for kind in kinds:
        if kind.__struct_config__.tag == origin.get("kind"):
            try:
                return msgspec.convert(origin, kind)
            except msgspec.ValidationError as error:
                raise ValueError(str(error)) from error
    raise ValueError(f"{origin.get('kind')!r} is not a kind of pin")
