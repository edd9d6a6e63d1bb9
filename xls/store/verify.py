"""Checking that an entry is what its hash says."""

import os
import stat
from collections.abc import Iterator, Sequence

import blake3

from xls.archives.tree import digest_file
from xls.fs.forks import in_forks
from xls.model.errors import Code, XlsError
from xls.model.manifest import META, File, Link, Node, hash_input
from xls.model.text import escape_path
from xls.model.value import Value
from xls.store import programs
from xls.store.entry import LISTING, MANIFEST, REPAIR, SITES, Entry, encode_sites, runners
from xls.store.store import Store


class Fault(Value, frozen=True):
    entry: str
    path: str
    """Escaped; "" for the entry as a whole."""
    problem: str
    """changed, missing or extra."""


class Verifier:
    """Reads each inode once, however many entries share it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._digests: dict[tuple[int, int], str] = {}

    def _digest(self, entry: Entry, path: str, node: File, status: os.stat_result) -> str:
        if node.sites:
            hasher = blake3.blake3()
            for chunk in entry.canonical_chunks(path):
                hasher.update(chunk)
            return hasher.hexdigest()
        if (inode := (status.st_dev, status.st_ino)) not in self._digests:
            self._digests[inode] = digest_file(f"{entry.path}/{path}", size=status.st_size)
        return self._digests[inode]

    def problem(self, entry: Entry, path: str, node: Node) -> str:
        """What is wrong with one path, its sites aside; "" if nothing."""
        full = f"{entry.path}/{path}"
        try:
            status = os.lstat(full)
        except (FileNotFoundError, NotADirectoryError):
            return "missing"
        try:
            if isinstance(node, File):
                right = (
                    stat.S_ISREG(status.st_mode)
                    and status.st_mode & 0o7100 == 0o100 * node.executable
                    and self._digest(entry, path, node, status) == node.digest
                )
            elif isinstance(node, Link):
                right = os.readlink(full) == node.target
            else:
                right = stat.S_ISDIR(status.st_mode)
        except OSError:
            right = False
        return "" if right else "changed"

    def record_faults(self, entry: Entry, *, derived: bool = True) -> Iterator[tuple[str, str]]:
        """Faults in `.xls`, with or without the files that follow from the manifest."""
        try:
            manifest = entry.manifest
            summed = hash_input(manifest.deps, manifest.interface, manifest.sites, entry.listing)
            if blake3.blake3(summed).hexdigest() != manifest.hash or manifest.id != entry.id:
                yield MANIFEST, "changed"
                return
        except XlsError as error:
            if error.code != Code.DAMAGED:
                raise
            absent = [name for name in (MANIFEST, LISTING) if not (entry.path / name).exists()]
            yield (absent[0], "missing") if absent else (MANIFEST, "changed")
            return
        if manifest.sites and derived:
            records = {SITES: encode_sites(entry.id, entry.nodes), **runners(entry.id, entry.nodes)}
            for name, content in records.items():
                if not (entry.path / name).is_file():
                    yield name, "missing"
                elif (entry.path / name).read_bytes() != content:
                    yield name, "changed"

    def _whole(self, entry: Entry) -> Iterator[tuple[str, str]]:
        folders = [""]
        for folder in folders:
            try:
                items = list(os.scandir(f"{entry.path}/{folder}"))
            except OSError:
                continue
            for item in items:
                if (path := folder + item.name) not in entry.nodes:
                    if path != META:
                        yield path, "extra"
                elif item.is_dir(follow_symlinks=False):
                    folders.append(path + "/")
        try:
            if entry.manifest.sites:
                home = entry.path.parents[2]
                yield from (
                    (path, "changed") for path in programs.mender("check", home, entry.path)
                )
        except XlsError:
            yield SITES, "changed"

    def faults(self, entries: Sequence[Entry]) -> list[Fault]:
        found = {(entry.id, *fault) for entry in entries for fault in self.record_faults(entry)}
        unreadable = {entry_id for entry_id, _, _ in found}
        readable = [entry for entry in entries if entry.id not in unreadable]
        for entry in readable:
            found |= {
                (dep, "", "missing")
                for dep in entry.manifest.deps
                if not self._store.find(dep)
                and (entry.fixed or dep not in entry.manifest.details.fixed)
            }
        # Paths with one content make one job, since they mostly share an inode.
        alike: dict[str, list[tuple[Entry, str]]] = {}
        for entry in readable:
            for path, node in entry.nodes.items():
                alike.setdefault(getattr(node, "digest", path), []).append((entry, path))

        def check(job: Entry | list[tuple[Entry, str]]) -> list[tuple[str, str, str]]:
            if isinstance(job, Entry):
                return [(job.id, *fault) for fault in self._whole(job)]
            return [
                (entry.id, path, problem)
                for entry, path in job
                if (problem := self.problem(entry, path, entry.nodes[path]))
            ]

        jobs: list[Entry | list[tuple[Entry, str]]] = [*readable, *alike.values()]
        found.update(*in_forks(check, jobs))
        return [Fault(entry, escape_path(path), problem) for entry, path, problem in sorted(found)]


def require_sound(store: Store, entries: Sequence[Entry]) -> None:
    for fault in Verifier(store).faults(entries)[:1]:
        raise XlsError(Code.DAMAGED, f"{fault.entry}/{fault.path} is {fault.problem}", REPAIR)
