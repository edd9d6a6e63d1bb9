"""Adding entries: stage, sync, rename, register. An entry is whole or absent."""

import errno
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import blake3
import msgspec

from xls.archives.tree import MTIME, Tree, link_or_copy
from xls.fs.documents import encode_record
from xls.fs.files import (
    children,
    exchange,
    link_atomically,
    remove_tree,
    sync_filesystem,
    sync_path,
    unique_name,
)
from xls.fs.locks import locked, try_lock
from xls.fs.ownership import is_shared, private_mode, sealed_mode, set_mode
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.manifest import (
    FOLDER,
    META,
    Interface,
    Manifest,
    encode_listing,
    hash_input,
)
from xls.model.names import split_id
from xls.model.pins import format_of
from xls.model.report import Reporter
from xls.model.text import escape_path
from xls.model.value import Value
from xls.store import programs
from xls.store.entry import MANIFEST, Entry, template_path, write_records
from xls.store.objects import Objects
from xls.store.registration import register
from xls.store.setup import prepare
from xls.store.store import Store

_ROOTS = "roots"


class Draft(Value, frozen=True):
    """A staged tree that has its hash, and is not yet in the store."""

    tree: Tree
    manifest: Manifest
    listing: bytes

    def as_entry(self) -> Entry:
        """The draft as others that are staged with it see it."""
        entry = Entry(self.manifest.id, self.tree.root)
        entry.manifest = self.manifest
        entry.nodes = self.tree.nodes
        return entry


def draft(
    store: Store,
    tree: Tree,
    name: str,
    version: str,
    details: Details,
    *,
    deps: Iterable[str] = (),
    interface: Interface = Interface(),
) -> Draft:
    if META in tree.nodes:
        raise XlsError(
            Code.RESERVED_NAME,
            f"{name} has a top-level {META}, where xls keeps an entry's manifest",
            f"remove or rename {META} in a copy of the package",
        )
    needed = tuple(sorted(set(deps)))
    fixed = (dep for dep in needed if store.fixed or ((entry := store.find(dep)) and entry.fixed))
    details = msgspec.structs.replace(details, fixed=tuple(fixed))
    interface = interface.checked([split_id(dep)[0] for dep in needed])
    sites = {escape_path(path): node.sites for path, node in tree.files() if node.sites}
    listing = encode_listing(tree.nodes)
    digest = blake3.blake3(hash_input(needed, interface, sites, listing)).hexdigest()
    size = sum(node.size for _, node in tree.files())
    has_c_strings = any(site.kind == "c-string" for own in sites.values() for site in own)
    lowest = max(interface.format, format_of(details.origin), 3 if has_c_strings else 1)
    manifest = Manifest(lowest, name, version, digest, size, needed, interface, sites, details)
    return Draft(tree, manifest, listing)


class Transaction:
    """A private folder in which to stage entries. While it is open, the collector leaves alone
    every entry that it has made or kept."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.folder = store.staging / unique_name()
        self.made: set[Entry] = set()
        """The entries that this transaction has written, and so knows to be sound."""
        self._damaged: set[str] = set()
        self._objects = Objects(store.home / "objects")
        self._sealed = 0o555 if store.fixed else sealed_mode(store.home)

    def __enter__(self) -> Self:
        prepare(self.store)
        live_roots(self.store)
        with locked(self.store.state / "tmp.lock", Reporter(), purpose="the store", shared=True):
            self.folder.mkdir(parents=True, mode=0o770 if is_shared(self.store.home) else 0o700)
            flags = os.O_RDWR | os.O_CREAT | os.O_APPEND
            self._roots = os.open(self.folder / _ROOTS, flags, private_mode(self.store.home))
            try_lock(self._roots, self.folder)
        return self

    def __exit__(self, *failure: object) -> None:
        with suppress(OSError):  # The next transaction removes what is left.
            remove_tree(self.folder)
        os.close(self._roots)

    def scratch(self) -> Path:
        return self.folder / unique_name()

    def tree(self, *, watch: tuple[bytes, ...] = ()) -> Tree:
        return Tree(self.scratch(), watch=watch)

    def _protect(self, entry_ids: Iterable[str]) -> None:
        os.write(self._roots, "".join(f"{entry_id}\n" for entry_id in entry_ids).encode())

    def keep(self, entry_id: str) -> Entry | None:
        """The entry, safe from the collector until this transaction ends; None if it is absent."""
        with self.store.collector_lock(shared=True):
            self._protect([entry_id])
            entry = self.store.find(entry_id)
        if entry and entry.fixed and self.store.below:
            register(self.store, [entry_id])
        return entry

    def require(self, entry_id: str) -> Entry:
        return self.keep(entry_id) or self.store.get(entry_id)

    def made_from(self, key: str) -> list[Entry]:
        """What the inputs with this key gave before, if all of it is still there."""
        for entry_ids in self.store.made_from(key):
            if entry_ids and all(map(self.keep, entry_ids)):
                with suppress(XlsError):  # A system entry that it needs may have gone.
                    entries = self.store.closure(entry_ids)[: len(entry_ids)]
                    # The same bytes may have been collected, and have come back in a package.
                    details = [entry.manifest.details for entry in entries]
                    if all(
                        not one.received or key in one.believed_keys.values() for one in details
                    ):
                        return entries
        return []

    def commit(
        self, drafts: Sequence[Draft], *, made: Mapping[str, Iterable[str]] = {}
    ) -> list[Entry]:
        """Put drafts in the store; each must come after those that it depends on.

        An entry that is there already stays, unless it is damaged. What was made here is
        remembered under its key, and under those of `made`.
        """
        store = self.store
        with store.collector_lock(shared=True):
            self._protect(one.manifest.id for one in drafts)
            present = [entry for one in drafts if (entry := store.find(one.manifest.id))]
            self._damaged = self._faulty(present)
            sound = {entry.id for entry in present} - self._damaged
            new = [one for one in drafts if one.manifest.id not in sound]
            if new and store.root.exists() and not os.access(store.root, os.W_OK):
                remedy = "make it writable; mount a system image with --overlay"
                raise XlsError(Code.READ_ONLY_HOME, f"{store.root} is read-only", remedy)
            self._reach_below([one.manifest for one in drafts])
            new = [self._succeeding(one) for one in new]
            for one in new:
                self.seal(one)
            self._publish_all(new)
            for one in drafts:  # Also those that an interrupted run renamed and no more.
                if (path := store.root / one.manifest.id).is_dir() and not path.is_symlink():
                    if path.stat().st_mode & 0o777 != self._sealed:
                        with suppress(PermissionError):  # Another member of the group made it.
                            path.chmod(self._sealed)
                    is_vouched = one.manifest.details.vouched_by.is_home_wide
                    store.link_version(one.manifest.id, displacing=is_vouched)
            for folder in {store.root / one.manifest.name for one in new}:
                sync_path(folder)
            self.made.update(store.get(one.manifest.id) for one in new)
            entries = [store.get(one.manifest.id) for one in drafts]
            for entry, one in zip(entries, drafts, strict=True):
                self._update(entry, one.manifest.details)
            own = [entry.manifest for entry in entries if entry.fixed == store.fixed]
            keys: dict[str, list[str]] = {}
            for one in drafts:
                if one.manifest.details.key and not one.manifest.details.received:
                    keys.setdefault(one.manifest.details.key, []).append(one.manifest.id)
            store.index.register(own, {**keys, **made})
        return entries

    def vouch(self, entry: Entry, details: Details) -> None:
        """Record a new voucher for an entry that is in the store already."""
        if self._update(entry, details):
            self.store.index.register([entry.manifest])

    def _update(self, entry: Entry, details: Details) -> bool:
        """Replace the manifest of an entry of this store if `details` improve on its own."""
        if entry.manifest.details.updated_by(details) == entry.manifest.details:
            return False
        if entry.fixed != self.store.fixed or not os.access(self.store.root, os.W_OK):
            return False
        with locked(self.store.state / "manifests.lock", Reporter(), purpose="the store"):
            current = Entry(entry.id, entry.path).manifest
            manifest = msgspec.structs.replace(current, details=current.details.updated_by(details))
            staged = self.scratch()
            staged.write_bytes(encode_record(manifest))
            staged.chmod(0o444)
            sync_path(staged)
            folder = entry.path / META
            set_mode(folder, self._sealed | 0o200)
            try:
                staged.replace(entry.path / MANIFEST)
            finally:
                set_mode(folder, self._sealed)
        entry.manifest = manifest
        return True

    def _succeeding(self, one: Draft) -> Draft:
        """A draft that takes the place of a damaged entry inherits a stronger voucher."""
        if one.manifest.id in self._damaged:
            with suppress(XlsError):
                old = self.store.get(one.manifest.id).manifest.details
                details = old.updated_by(one.manifest.details)
                manifest = msgspec.structs.replace(one.manifest, details=details)
                return Draft(one.tree, manifest, one.listing)
        return one

    def _faulty(self, entries: Sequence[Entry]) -> set[str]:
        own = [one for one in entries if one.fixed == self.store.fixed and one not in self.made]
        if not own:
            return set()
        from xls.store.verify import Verifier

        return {fault.entry for fault in Verifier(self.store).faults(own) if fault.path}

    def _reach_below(self, manifests: Sequence[Manifest]) -> None:
        """Register the system entries that are needed, and link to each from this store: a
        package that was made elsewhere looks for its dependencies beside itself."""
        store = self.store
        named = (one for manifest in manifests for one in (manifest.id, *manifest.deps))
        below = [e for e in map(store.find, set(named)) if e and e.fixed] if store.below else []
        register(store, [entry.id for entry in below])
        for entry in below:
            if not (link := store.root / entry.id).is_symlink():
                link.parent.mkdir(parents=True, exist_ok=True)
                link_atomically(link, str(entry.path))

    def seal(self, one: Draft) -> None:
        """Make a staged tree just what it will be in the store, but for its top folder's mode."""
        tree, manifest = one.tree, one.manifest
        if (tree.root / META).is_dir():
            return
        (tree.root / META).mkdir()
        plain = []
        for path, node in tree.files():
            if template := template_path(node):
                kept = tree.root / template
                kept.parent.mkdir(exist_ok=True)
                if not kept.exists():
                    link_or_copy(tree.on_disk(path), kept)
            elif not node.sites and path not in tree.borrowed:
                plain.append((tree.on_disk(path), node))
        self._objects.share(plain)
        write_records(tree.root, manifest, one.listing, tree.nodes)
        if manifest.sites:
            programs.mender("fill", self.store.home, tree.root)
        folders = [tree.on_disk(path) for path, node in tree.nodes.items() if node is FOLDER]
        for folder in folders + [top for top, _, _ in os.walk(tree.root / META)]:
            os.chmod(folder, self._sealed)
            os.utime(folder, (MTIME, MTIME))
        # Moving a folder to another parent needs write access to it.
        tree.root.chmod(self._sealed | 0o200)

    def _publish_all(self, drafts: Sequence[Draft]) -> None:
        """No entry reaches the disk before its content does, or before what it needs."""
        for one in drafts:
            (self.store.root / one.manifest.name).mkdir(parents=True, exist_ok=True)
        if drafts:
            sync_filesystem(self.folder)
        needed = {dep for one in drafts for dep in one.manifest.deps}
        for one in drafts:
            self._publish(one)
            if one.manifest.id in needed:
                sync_path(self.store.root / one.manifest.name)

    def _publish(self, one: Draft) -> None:
        final = self.store.root / one.manifest.id
        if final.is_symlink():  # It led to a system entry, which has gone.
            final.unlink()
        if one.manifest.id in self._damaged:
            set_mode(final, self._sealed | 0o200)
            exchange(one.tree.root, final)
            self.store.forget(one.manifest.id)
            return
        try:
            os.rename(one.tree.root, final)
        except OSError as error:
            # Another process was first, with the same content. Its folder may be read-only by now.
            if (
                error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.EACCES)
                or not final.is_dir()
            ):
                raise


def live_roots(store: Store) -> set[str]:
    """The entries that running operations protect. Folders left by dead ones are removed."""
    roots: set[str] = set()
    dead = []
    with locked(store.state / "tmp.lock", Reporter(), purpose="the store"):
        for folder in children(store.staging):
            try:
                with open(folder / _ROOTS, "r+b") as listed:
                    if try_lock(listed.fileno(), folder):
                        dead.append(folder)
                    else:
                        roots.update(listed.read().decode().split())
            except FileNotFoundError:
                dead.append(folder)
    for folder in dead:
        with suppress(OSError):  # Its owner, or another process, may be removing it too.
            remove_tree(folder)
    return roots
