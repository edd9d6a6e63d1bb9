"""What only some sources can do. Each is a protocol that a source may also follow."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.pins import PartPin, Pin
from xls.model.specs import Spec
from xls.model.value import Value

if TYPE_CHECKING:
    from xls.archives.tree import Tree


class Summary(Value, frozen=True):
    """A row of `xls search`."""

    key: str
    version: str
    description: str
    source: str
    supporting: bool = False
    """Whether it is a library, a module or documentation, and so is listed after programs."""


@runtime_checkable
class Searchable(Protocol):
    def search(self, words: Sequence[str]) -> Iterable[Summary]:
        """At least the packages that have these words; with none, all that it can list."""


@runtime_checkable
class Confirming(Protocol):
    def confirms(self, candidate: Candidate) -> bool:
        """Whether, as the user has set it up, it offers just what a project names. No network."""


@runtime_checkable
class ReadsFiles(Protocol):
    def spec_of_file(self, path: Path) -> Spec | None:
        """The SPEC of just this package file, which it keeps; None if it is of another kind."""


@runtime_checkable
class Distribution(Protocol):
    """A source that has releases, and mends their packages."""

    def release_alias(self, pin: Pin) -> str:
        """What the pin's release is called at present, such as `stable`."""

    def security_updates(self, pin: Pin, earlier: Pin) -> Sequence[str]:
        """The members for which `pin` has a security update that `earlier` lacks."""


class Part(Value, frozen=True):
    name: str
    version: str
    artifact: Artifact
    sees: frozenset[str]
    """The names of the parts that it may be bound to, its own among them."""
    inputs: Sequence[object]


@runtime_checkable
class InParts(Protocol):
    """A source whose packages are made to share one root. Each becomes an entry of its own, which
    all tools that need it share; `stage` is then given those, and no files."""

    def parts(self, pin: Pin) -> Sequence[Part]: ...

    def unpack(self, pin: Pin, part: Part, file: Path, into: "Tree") -> PartPin: ...


class Wish(Value, frozen=True):
    """A tool that is asked for, and that could share a root with others."""

    choice: Candidate
    """What it would be by itself, or what it has been so far."""
    specs: Sequence[Spec]
    """All that its version must fit. The user's comes first."""
    settled: bool
    """The choice is an earlier one, and stays unless it must make way for another."""
    moving: bool
    """It is being upgraded."""
    earlier: Candidate | None
    model: Candidate | None
    """Another platform's choice, whose versions are to be taken as far as they fit."""


@runtime_checkable
class Sharing(Protocol):
    """A source whose tools can see each other only if they are solved and laid out together."""

    def share(self, wishes: Sequence[Wish], *, as_one: bool) -> Sequence[Candidate]:
        """A candidate for each. Unless they are `as_one`, as a project's are, those that have
        nothing to do with each other stay apart. If all are settled, no index is read."""

    def ingredients(self, pin: Pin) -> Sequence[Candidate]:
        """The entries that the pin's is made from, which may have ingredients in turn. If there are
        any, `stage` is given those as the job's parts, and no files."""
