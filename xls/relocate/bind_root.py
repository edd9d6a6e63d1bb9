"""Binding the ELF files of distribution packages, which expect to be unpacked into one root."""

import posixpath
from collections.abc import Callable, Iterable, Mapping

from xls.archives import paths
from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.manifest import File, Link, Node
from xls.model.platform import Platform
from xls.relocate.elf import Elf, inspect
from xls.relocate.injection import can_be_audited
from xls.relocate.layout import MalformedElf
from xls.relocate.linkage import (
    LIBC,
    UNWINDER,
    Linkage,
    Place,
    always_loaded,
    is_changed,
    own_folders,
)

USR_LINKS = ("bin", "sbin", "lib", "lib64")


def under_usr(path: str) -> str:
    """A path from the root, with `/lib` and its like moved to `/usr`, where they lead."""
    path = path.lstrip("/")
    return f"usr/{path}" if path.partition("/")[0] in USR_LINKS else path


class Root:
    """What one package would see: its own files, and those of all that it depends on."""

    def __init__(
        self,
        own: Tree,
        owners_of: Callable[[str], Iterable[str]],
        listings: Mapping[str, Mapping[str, Node]],
        alternatives: Mapping[str, str],
        platform: Platform,
        elf_at: Callable[[Place], Elf | None],
    ) -> None:
        self._elf_at = elf_at
        self._own, self._owners_of, self._listings = own, owners_of, listings
        self._alternatives = alternatives
        self._platform = platform
        self._libraries = f"usr/lib/{platform.triplet}"

    def _owner(self, path: str) -> str | None:
        return "" if path in self._own.nodes else next(iter(self._owners_of(path)), None)

    def _node(self, path: str) -> Node | None:
        owner = self._owner(path)
        if owner is not None:
            return (self._listings[owner] if owner else self._own.nodes)[path]
        if path in self._alternatives:
            return Link(self._alternatives[path])
        return Link(f"usr/{path}") if path in USR_LINKS else None

    def file(self, path: str) -> Place | None:
        """The file at `path` in its own package, under that same name if it has it there."""
        real = paths.resolve(self._node, path)
        if real is None or not isinstance(self._node(real), File):
            return None
        owner = self._owner(real)
        assert owner is not None
        listing = self._listings[owner] if owner else self._own.nodes
        beside = posixpath.join(posixpath.dirname(real), posixpath.basename(path))
        named = (
            one for one in (beside, under_usr(path)) if paths.resolve(listing.get, one) == real
        )
        return Place(owner, next(named, real))

    def bind(self) -> tuple[list[Linkage], list[Note]]:
        """A linkage for each ELF file of the package, and what could not be settled."""
        linkages, notes = [], []
        aliases = self._linked_from()
        for file in sorted(self._own.elves):
            try:
                elf = inspect(self._own.on_disk(file), self._platform)
            except MalformedElf:
                continue  # Test data: a signed package holds no program that is cut off.
            if elf is None or always_loaded(elf.soname):
                continue
            linkage = self._bind(file, elf, aliases.get(file, set()))
            if elf.has_payload and is_changed(linkage):
                notes.append(Note.about(file, "has data appended, so it uses the host's libraries"))
                continue
            missing = [name for name in elf.needed if posixpath.basename(name) not in linkage.found]
            notes += [Note.about(file, f"needs {name}") for name in missing]
            linkages.append(linkage)
        return linkages, notes

    def _linked_from(self) -> dict[str, set[str]]:
        folders: dict[str, set[str]] = {}
        for link in [*dict(self._own.links()), *self._alternatives]:
            if ".so." in link and (real := paths.resolve(self._node, link)) in self._own.elves:
                folders.setdefault(real or "", set()).add(posixpath.dirname(link))
        return folders

    def _bind(self, file: str, elf: Elf, linked_from: set[str]) -> Linkage:
        given = [under_usr(place.path) for place in own_folders(elf, file, [""])]
        folders = [*given, self._libraries, "usr/lib"]
        wanted = [*elf.needed, *([UNWINDER] if elf.is_program and LIBC in elf.needed else [])]
        found = {}
        for name in wanted:
            tries = [name] if "/" in name else [f"{folder}/{name}" for folder in folders]
            if place := next(filter(None, map(self.file, tries)), None):
                found[posixpath.basename(name)] = place
        loader = self.file(elf.interpreter) if elf.is_program else None
        kept = [Place("", folder) for folder in given]
        homes = [place.folder for place in found.values()]
        needs_only_libc = all(always_loaded(name) for name in elf.needed)
        all_at_hand = all(always_loaded(n) or p.folder in kept for n, p in found.items())
        if not elf.is_program and (needs_only_libc or (all_at_hand and len(found) == len(wanted))):
            return Linkage(file, elf, tuple(dict.fromkeys(kept)), found)
        # In a view, the tree's own folders hold the whole closure: libraries then see the view as
        # their prefix, and dlopen finds by name what nothing links to.
        in_view = [Place("", home.path) for home in homes if home.path != self._libraries]
        search = [*kept, *in_view, Place("", self._libraries), *homes]
        origins = () if elf.is_program else sorted(linked_from - {posixpath.dirname(file)})
        mapped = loader is not None and LIBC in found
        audited = mapped and not elf.auditor and can_be_audited(elf, self._finder(folders))
        return Linkage(
            file, elf, tuple(dict.fromkeys(search)), found, loader, tuple(origins), mapped, audited
        )

    def _finder(self, folders: list[str]) -> Callable[[str], Elf | None]:
        def library(name: str) -> Elf | None:
            places = (self.file(f"{folder}/{posixpath.basename(name)}") for folder in folders)
            place = next(filter(None, places), None)
            return self._elf_at(place) if place else None

        return library


def leads_into_root(target: str) -> bool:
    """Whether a link's target is an absolute path to what packages bring, not to the host's."""
    return target.startswith("/") and not target.startswith(("/dev/", "/proc/", "/run/", "/var/"))


def make_links_relative(tree: Tree) -> None:
    """Turn links that count from the root into ones that hold wherever the root is."""
    for path, target in tree.links():
        if leads_into_root(target):
            tree.set_link(path, paths.relative(under_usr(target), posixpath.dirname(path)))
