"""Finding entries. `transaction` adds them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path

from xls.fs.files import children, link_atomically, read_link
from xls.fs.host import mount_point
from xls.fs.locks import locked
from xls.fs.ownership import other_owner
from xls.model.errors import Code, XlsError
from xls.model.manifest import META
from xls.model.names import ENTRY_ID, short, split_id
from xls.model.platform import Platform
from xls.model.report import Reporter
from xls.store.entry import MANIFEST, REPAIR, Entry
from xls.store.index import Index, Summary


class Store:
    """The entries under `home`. An entry exists exactly when its folder does.

    The system store is `fixed`. A user's store sees through to it, as `below`. `host` names the
    platform of this machine; the store may hold entries for others too.
    """

    def __init__(
        self,
        home: Path,
        report: Reporter,
        *,
        fixed: bool = False,
        below: Path | None = None,
        host: str = "",
    ) -> None:
        self.home, self.fixed, self.host = home, fixed, host
        self.below = Store(below, report, fixed=True, host=host) if below else None
        self.root = home / "store"
        self.state = home / META
        self.report = report
        self.index = Index(home / "db", self.state / "index.lock", self.scan, report)
        self._opened: dict[str, Entry] = {}

    def find(self, entry_id: str) -> Entry | None:
        if entry_id not in self._opened:
            self._opened[entry_id] = Entry(entry_id, self.root / entry_id, fixed=self.fixed)
        entry = self._opened[entry_id]
        if entry.path.is_dir() and not entry.path.is_symlink():
            return entry
        return self.below.find(entry_id) if self.below else None

    def forget(self, entry_id: str) -> None:
        """Read the entry's manifest again when it is next needed."""
        self._opened.pop(entry_id, None)

    def get(self, entry_id: str) -> Entry:
        entry = self.find(entry_id)
        if entry is None:
            raise XlsError(Code.MISSING_ENTRY, f"{short(entry_id)} has gone from the store", REPAIR)
        return entry

    def root_of(self, entry: Entry) -> Entry:
        """The entry that holds a tool's files: itself, or the one that it shares with others."""
        within = entry.manifest.interface.within
        shared = [dep for dep in entry.manifest.deps if split_id(dep)[0] == within]
        return self.get(shared[0]) if shared else entry

    def named(self, name: str) -> list[Entry]:
        """The entries of this name that can be installed, the one added last first."""
        summaries = sorted(self.summaries(name), key=lambda summary: -summary.added)
        found = (self.find(summary.id) for summary in summaries if not summary.part)
        return [entry for entry in dict.fromkeys(found) if entry]

    def summaries(self, name: str = "") -> list[Summary]:
        """The system store is read from its manifests: a user takes no lock there."""
        return [*self.index.summaries(name), *(self.below.scan(name) if self.below else ())]

    def made_from(self, key: str) -> Iterator[list[str]]:
        """Each set of entries that the inputs with this key have given."""
        yield self.index.made_from(key)
        if self.below:
            yield [summary.id for summary in self._system_summaries if summary.key == key]

    @cached_property
    def _system_summaries(self) -> list[Summary]:
        return list(self.below.scan()) if self.below else []

    def address(self, entry_id: str) -> str:
        """The fixed path that an entry of this store will have, or "" if it has none."""
        return str(self.root / entry_id) if self.fixed else ""

    def ids(self, name: str = "") -> Iterator[str]:
        """The entries on disk. Whatever else lies in `store/` is not ours."""
        for folder in [self.root / name] if name else children(self.root):
            for path in children(folder):
                entry_id = f"{folder.name}/{path.name}"
                if ENTRY_ID.fullmatch(entry_id) and not path.is_symlink() and path.is_dir():
                    yield entry_id

    def scan(self, name: str = "") -> Iterator[Summary]:
        for entry_id in self.ids(name):
            entry = Entry(entry_id, self.root / entry_id)
            try:
                yield Summary.of(entry.manifest, (entry.path / MANIFEST).stat().st_mtime)
            except FileNotFoundError:  # Collected meanwhile.
                continue
            except XlsError as error:
                if error.code != Code.DAMAGED:  # `xls verify` reports those.
                    raise

    def lost_below(self, entry: Entry) -> list[str]:
        """The system entries that it needs at their fixed paths, and that are no longer there."""
        system = self if self.fixed else self.below
        return [dep for dep in entry.manifest.details.fixed if not (system and system.find(dep))]

    def closure(self, entry_ids: Iterable[str]) -> list[Entry]:
        """The entries and all that they need, nearest first."""
        found = {entry_id: self.get(entry_id) for entry_id in entry_ids}
        queue = list(found.values())
        for entry in queue:
            if gone := self.lost_below(entry):
                cause = f"{entry} needs {short(gone[0])}, which has gone from the system store"
                raise XlsError(Code.MISSING_ENTRY, cause, REPAIR)
            for dep in entry.manifest.deps:
                if dep not in found:
                    found[dep] = self.get(dep)
                    queue.append(found[dep])
        return queue

    def link_version(self, entry_id: str, *, displacing: bool = False) -> None:
        """Give the entry's version a readable link, unless it has one that leads somewhere. With
        `displacing`, also if that leads to what only a project has brought."""
        name, version, _ = split_id(entry_id)
        link = self.root / name / version
        target = os.path.basename(entry_id)
        try:
            link.symlink_to(target)
        except FileExistsError:
            holder = f"{name}/{read_link(link)}"
            if holder == entry_id or not ENTRY_ID.fullmatch(holder):
                return
            if not link.exists() or self._gives_way(holder, entry_id, displacing=displacing):
                link_atomically(link, target)

    def _gives_way(self, holder: str, entry_id: str, *, displacing: bool) -> bool:
        if self._is_foreign(holder) != self._is_foreign(entry_id):
            return self._is_foreign(holder)
        return displacing and not self._is_vouched(holder)

    def is_for(self, entry: Entry, platform: Platform) -> bool:
        return entry.manifest.details.is_for(platform.name, host=self.host)

    def _is_foreign(self, entry_id: str) -> bool:
        try:
            return not self.get(entry_id).manifest.details.is_for(self.host, host=self.host)
        except XlsError:
            return False

    def _is_vouched(self, entry_id: str) -> bool:
        try:
            return self.get(entry_id).manifest.details.vouched_by.is_home_wide
        except XlsError:
            return False

    @cached_property
    def staging(self) -> Path:
        """Where trees are made ready. It must be on the store's file system, for the rename."""
        is_apart = self.root.is_symlink() or mount_point(self.root) == self.root
        if is_apart and os.access(self.root, os.W_OK):
            return self.real_root / ".tmp"
        return self.state / "tmp"

    @cached_property
    def real_root(self) -> Path:
        """Where the entries are if `root` is a link. Running programs know this path."""
        return Path(os.path.realpath(self.root))

    def spelled_by_home(self, text: str) -> str:
        """`text`, with each real path into the store written as one through `root`."""
        return text.replace(f"{self.real_root}/", f"{self.root}/")

    def is_read_only(self) -> bool:
        """Whether the home is there and is not to be written, as root must not another user's."""
        if not self.state.is_dir():
            return False
        if not os.access(self.state, os.W_OK):
            return True
        return not self.fixed and other_owner(self.home) is not None

    def collector_lock(self, *, shared: bool) -> AbstractContextManager[None]:
        """The collector holds this alone; whoever adds an entry or a root shares it."""
        return locked(self.state / "gc.lock", self.report, purpose="the store", shared=shared)
