"""What the absolute paths in a built tree mean."""

import os
import posixpath
import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from xls.archives import paths
from xls.model.names import ENTRY_ID
from xls.model.platform import Platform
from xls.model.value import Value
from xls.relocate.linkage import Address, Installed, Place

_IN_A_STORE = re.compile(rf"/store/({ENTRY_ID.pattern})(?:/|$)")


class Context(Value, frozen=True):
    platform: Platform
    prefixes: tuple[str, ...]
    """The absolute paths at which the tree stood, or believes that it stands."""
    stores: tuple[str, ...]
    """The absolute paths at which its builder saw the store."""
    deps: tuple[str, ...]
    closure: Callable[[Iterable[str]], list[Installed]]
    """These entries and all that they need, nearest first; absent ones are passed over."""
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    shared_prefixes: tuple[str, ...] = ()
    """Prefixes like /usr, under which only the paths that the tree has are its own."""
    tools: tuple[str, ...] = ()
    """Entries that become dependencies only if a file turns out to need them."""
    own_paths: frozenset[str] = frozenset()
    """Absolute paths that mean the tree's file at that same path, as in a deb."""
    verbatim: bool = False
    """Whether test data is bound like any other file."""
    shortens_strings: bool = False
    """Whether its programs were built to have a compiled-in path replaced by a shorter one."""

    def watch(self) -> tuple[bytes, ...]:
        return tuple(
            os.fsencode(path) for path in (*self.prefixes, *self.shared_prefixes, *self.stores)
        )

    def is_left(self, path: str) -> bool:
        return any(fnmatchcase(path, glob) or paths.within(path, glob) for glob in self.leave)

    def entry(self, entry_id: str) -> Installed | None:
        return next(iter(self.closure([entry_id])), None)

    def locate(self, owner: str) -> Address | None:
        entry = self.entry(owner)
        return Address.of(entry) if entry else None

    def place(self, path: str) -> Place | None:
        """The place in this tree or in the store that an absolute path names."""
        path = re.sub("^/+", "/", posixpath.normpath(path))
        if path in self.own_paths:
            return Place("", path[1:])
        for prefix in self.prefixes:
            if (rest := paths.within(path, prefix)) is not None:
                return Place("", rest)
        # Any home's store will do, since an entry has the same name in all of them.
        for spelling in (path, os.path.realpath(path)) if "/store/" in path else ():
            if (match := _IN_A_STORE.search(spelling)) and self.entry(match[1]):
                return Place(match[1], spelling[match.end() :])
        return None

    def providers(self, first: Iterable[str] = ()) -> list[Installed]:
        """Where to look for a library. Views come last: a program needs libc6, not all of GCC."""
        entries = self.closure([*first, *self.deps, *self.tools])
        return sorted(entries, key=lambda one: one.manifest.details.is_view)
