"""Removing the entries that nothing needs, and the objects that only they held."""

import graphlib
import os
import re
import stat
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from xls.archives.folder import walk
from xls.fs.files import children, discard, read_link, remove_tree, unique_name
from xls.model.errors import Code, XlsError
from xls.model.graphs import reachable
from xls.model.names import ENTRY_ID, split_id
from xls.store.entry import MANIFEST
from xls.store.store import Store

_OBJECT = re.compile(r"[0-9a-f]{64}(\.x)?|[0-9a-f]{16}\.xls-new")
_GONE = ".xls-gone"


def process_texts() -> Iterator[bytes]:
    """For each other process that this user may see, all the paths that it is using."""
    for process in children(Path("/proc")):
        if process.name.isdecimal() and int(process.name) != os.getpid():
            parts = []
            for name in ("maps", "cmdline", "environ"):
                with suppress(OSError):
                    parts.append((process / name).read_bytes())
            with suppress(OSError):
                links = [process / "exe", process / "cwd", *children(process / "fd")]
                parts += (os.fsencode(read_link(link) or "") for link in links)
            yield b"\n".join(parts)


def in_use(store: Store, texts: Iterable[bytes]) -> set[str]:
    roots = b"|".join(re.escape(bytes(root)) for root in {store.root, store.real_root})
    pattern = re.compile(b"(?:%b)/(%b)" % (roots, ENTRY_ID.pattern.encode()))
    return {match[1].decode() for text in texts for match in pattern.finditer(text)}


class Collector:
    """The caller holds the collector's lock."""

    def __init__(self, store: Store, roots: Iterable[str]) -> None:
        self._store = store
        own = set(store.ids())
        edges: dict[str, tuple[str, ...]] = {summary.id: summary.deps for summary in store.scan()}
        self.live = reachable(roots, edges)
        if unreadable := own.intersection(self.live) - edges.keys():
            cause = f"what {min(unreadable)} needs is not known, as its manifest is damaged"
            raise XlsError(Code.DAMAGED, cause, "run `xls verify --repair`, or remove that tool")
        graph = {entry_id: edges.get(entry_id, ()) for entry_id in sorted(own - self.live)}
        # Users go before what they use, so that a kill leaves every closure whole.
        order = graphlib.TopologicalSorter(graph).static_order()
        self.dead = [entry_id for entry_id in order if entry_id in graph][::-1]

    def _leftovers(self) -> list[Path]:
        return [
            p for name in children(self._store.root) for p in children(name) if p.suffix == _GONE
        ]

    def _objects(self) -> Iterator[os.DirEntry[str]]:
        for folder in children(self._store.home / "objects"):
            if folder.is_dir() and not folder.is_symlink():
                yield from (item for _, item in walk(folder) if _OBJECT.fullmatch(item.name))

    def size(self, also: Iterable[Path] = ()) -> int:
        """The bytes that would be freed: those of the inodes that would lose every name."""
        names: Counter[int] = Counter()
        statuses: dict[int, os.stat_result] = {}
        freed = 0
        for top in (*(self._store.root / one for one in self.dead), *self._leftovers(), *also):
            is_tree = top.is_dir() and not top.is_symlink()
            found = (item.stat(follow_symlinks=False) for _, item in (walk(top) if is_tree else ()))
            for status in (top.lstat(), *found):
                if status.st_nlink == 1 or stat.S_ISDIR(status.st_mode):
                    freed += status.st_blocks
                else:
                    names[status.st_ino] += 1
                    statuses[status.st_ino] = status
        for item in self._objects():
            status = item.stat(follow_symlinks=False)
            names[status.st_ino] += 1
            statuses[status.st_ino] = status
        freed += sum(
            one.st_blocks for inode, one in statuses.items() if names[inode] >= one.st_nlink
        )
        return 512 * freed

    def collect(self) -> None:
        """Needs no free space until the index is written, by when there is some."""
        store = self._store
        for path in self._leftovers():
            remove_tree(path)
        for entry_id in self.dead:
            path = store.root / entry_id
            discard(path, path.with_name(unique_name() + _GONE), record=MANIFEST)
        for folder in children(store.root):
            self._tidy(folder)
        for item in self._objects():
            if item.stat(follow_symlinks=False).st_nlink == 1:
                os.unlink(item.path)
        if not store.index.is_current():
            store.index.rebuild()

    def _tidy(self, folder: Path) -> None:
        """Drop one name's links to what is not needed, and make those that are now due."""
        ours = any(split_id(entry_id)[0] == folder.name for entry_id in self.dead)
        for link in children(folder):
            target = read_link(link) or ""
            entry_id = f"{folder.name}/{link.name}"
            below = ENTRY_ID.fullmatch(entry_id) and target.endswith(entry_id)
            readable = ENTRY_ID.fullmatch(f"{folder.name}/{target}")
            if (below and entry_id not in self.live) or (readable and not link.exists()):
                link.unlink()
                ours = True
        for entry_id in self._store.ids(folder.name) if ours else ():
            self._store.link_version(entry_id)
        if ours and not children(folder):
            folder.rmdir()
