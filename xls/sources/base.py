"""What a source is: it parses, lists, solves and stages. `xls.install` does all the rest."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol

from xls.build.options import BuildOptions
from xls.catalog import Provider
from xls.config import Config
from xls.fs.host import host_program
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import XlsError
from xls.model.pins import Pin
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.net.cache import Cache
from xls.net.urls import redact
from xls.sources.remotes import Remote
from xls.store.entry import Entry
from xls.store.store import Store

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging


FindProgram = Callable[[str, str], str]
"""`Helpers.find_program`, for whoever needs no more than that."""


class Context(Value, frozen=True):
    """What the sources of one command are opened with."""

    target: Platform
    host: Platform
    """The platform that xls runs on, and so that of the programs that it finds for itself."""
    store: Store
    cache: Cache
    config: Config
    remotes: tuple[Remote, ...]
    project: Voucher | None = None
    """Set in a project's command; it vouches for whatever the project brings."""
    vendor: Remote | None = None
    build: BuildOptions = BuildOptions()


class Helpers(Protocol):
    """The tools that xls runs for its own sake, each known by the SPEC of its `package`."""

    def stored_tool(self, package: str) -> Entry: ...

    def stored_program(self, name: str, package: str) -> str:
        """A path that runs the package's command `name`."""

    def find_program(self, name: str, package: str) -> str:
        """The host's program of that name, or else the stored one."""
        return host_program(name) or self.stored_program(name, package)


class Toolbox(Helpers, Protocol):
    """What a source may use in order to list and solve. It cannot once there is a plan."""

    def offers(self, package: Spec) -> Iterable[Candidate]:
        """What the registries have of a package, for a source whose packages run on another's."""

    def stored_tools(self, specs: Sequence[Spec]) -> Sequence[Entry]:
        """Fitted to each other, for a source that must build in order to solve."""


def sandbox_helpers() -> list[str]:
    """For the `helpers` of a source that may run something in the sandbox."""
    return [] if host_program("bwrap") else ["bubblewrap"]


class Job(Value, frozen=True):
    """What a source is given to stage one entry."""

    candidate: Candidate
    deps: Sequence[Entry]
    tools: Sequence[Entry]
    """Those that its pin runs on and is built with, in that order."""
    helpers: Helpers
    """Those that the source has named in its `helpers`."""
    locked: bool = False
    """No newer version could stand in for it."""
    key: str = ""
    """Stands for all that it is made from."""
    parts: Mapping[str, Entry] = {}
    """By name, for a source whose tools come in parts."""
    replacing: Entry | None = None
    """The entry that is being repaired."""


class Unreached(XlsError):
    """A source cannot be read at all. For a bare name, the others may still answer."""


class Source(Protocol):
    """One ecosystem. Subclass this, and list the class in `roster.SOURCES`.

    A source's module is imported by quick commands too, so it imports late whatever only solving,
    downloading or unpacking needs.
    """

    name: ClassVar[str]
    pins: ClassVar[tuple[type[Pin], ...]]
    scheme: ClassVar[str] = ""
    """What stands before the colon in its SPECs."""
    answers_bare_names: ClassVar[bool] = False
    takes_plugins: ClassVar[bool] = False
    """Whether its grammar has the plugins of `sources.extras`."""
    file_endings: ClassVar[tuple[str, ...]] = ()
    """Those of its package files, where they are not named like any other archive."""
    revision: ClassVar[int] = 0
    """Part of each entry's key. Raise it when the same inputs would give other bytes."""
    inputs_name_platform: ClassVar[bool] = False
    """Whether `inputs` has the target's name, so that a key need not add it."""

    context: Context

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def parse(cls, text: str) -> Spec:
        """`text` is what follows its scheme. It must read back whatever its SPECs print as."""
        return Spec.parse(f"{cls.scheme}:{text}")

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterable[Candidate]:
        """Each version, best first; work is done only as the next is asked for. With a `provider`,
        `package` is the catalogue's tool, and its pins have no scheme."""

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """A whole pin for each of the partial candidates that were chosen together. `keeping` has,
        by key, pins whose members' versions are to be taken as far as they fit."""
        return [choice.pin for choice in choices]

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        """What must be downloaded."""

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        """Their files in the cache. A registry that has a client of its own asks that instead."""
        from xls.net import http

        def obtain(artifact: Artifact) -> Path:
            url = self.context.config.mirrors.apply(artifact.location)
            return self.context.cache.obtain(
                artifact.checksum,
                redact(url),
                lambda to: http.download(url, to, limit=artifact.size),
            )

        return list(map(obtain, artifacts))

    def helpers(self, pin: Pin) -> Sequence[str]:
        """The packages that downloading and staging may run. Each is made only if it is used."""
        return ()

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        """All that decides the entry's bytes. `using` has the ids of its dependencies and tools."""
        return [str(candidate), candidate.pin.public(), using]

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        """Lay out the artifacts' files, and say how they are to be relocated and run."""
