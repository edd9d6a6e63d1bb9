"""A staged tree, with all that must be known to make an entry of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.manifest import Interface, Service
from xls.model.platform import Platform
from xls.model.recipe import CommandGroup
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.store import Store


class Staging(Protocol):
    """Room to work in, on the store's file system. It is cleared when the command ends."""

    store: Store

    def scratch(self) -> Path:
        """A path that is free."""

    def tree(self, *, watch: tuple[bytes, ...] = ()) -> Tree:
        """An empty one. Only the files that hold a path of `watch` have their text relocated."""


class Package(Value, frozen=True):
    """What is declared about a tree that is to be ingested."""

    name: str
    version: str
    platform: Platform
    env: dict[str, str] = {}
    commands: tuple[CommandGroup, ...] = ()
    prefixes: tuple[str, ...] = ()
    """Where it was configured to be installed, if not where it stands."""
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    freeze: bool = False
    services: dict[str, Service] = {}
    lenient: bool = False
    """Whether a library that nothing provides is left to the host."""
    shortens_strings: bool = False
    """Whether its programs were built to have a compiled-in path replaced by a shorter one."""


class Layout(Value, frozen=True):
    tree: Tree
    package: Package | None
    """How it is relocated; None if its files are bound already."""
    deps: Sequence[Entry]
    """It is bound to these, and keeps them."""
    finish: Callable[[], Interface]
    """Called once the tree is relocated, since only then do its links lead where they will."""
    stores: tuple[str, ...] = ()
    """The paths at which whatever made its files saw the store."""
    own_paths: frozenset[str] = frozenset()
    """Absolute paths that mean the tree's file at that same path."""
    notes: tuple[Note, ...] = ()
    remarks: tuple[Note, ...] = ()
    """Notes that are recorded, and that the user need not be warned of."""
    partial_key: str = ""
    """Set if a step failed or could not run, so that it never passes for the whole entry."""
