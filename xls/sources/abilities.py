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
