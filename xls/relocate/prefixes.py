"""Replacing the exact paths at which a tree was built: in links, text and binaries."""

import mmap
import os
import posixpath
import re
from collections.abc import Iterator

from xls.archives import paths
from xls.archives.tree import ELF_MAGIC, Tree
from xls.fs.scanner import mapped, matches
from xls.model.details import Need, Note
from xls.model.manifest import Site
from xls.model.names import ENTRY_ID
from xls.model.text import escape_path
from xls.relocate.c_strings import whole_strings
from xls.relocate.context import Context
from xls.relocate.linkage import Place, site_target
from xls.relocate.text import Cut, Shebang, apply_cuts, read_text

ROOMY_PREFIX = 128
"""A compiled-in path at least this long leaves room for any ordinary home."""
_ABSOLUTE_PATH = re.compile(
    rb"(?:(?<=:-)|(?<![\w./})+-]))(?<![\w})][\"'])(/[\w.+-]+)((?:/[\w.+-]+)+)"
)


class Rebaser:
    """Collects, as it goes, the entries that the tree refers to and what it could not change."""

    def __init__(self, tree: Tree, context: Context) -> None:
        self._tree, self._context = tree, context
        self.needs: list[Need] = []
        self.notes: list[Note] = []
        own = [re.escape(prefix) for prefix in sorted(context.prefixes, key=len, reverse=True)]
        stored = [f"{re.escape(store)}/{ENTRY_ID.pattern}" for store in context.stores]
        # Both ends must be the ends of a path: /opt/a is not in /opt/ab, nor in /x/opt/a.
        self._pattern = re.compile(os.fsencode(rf"(?:{'|'.join(own + stored)})(?![\w+-]|\.\w)"))

    def _paths_in(self, content: bytes | mmap.mmap) -> Iterator[tuple[int, int, Place]]:
        for match in matches(self._pattern, content):
            before = content[max(match.start() - 3, 0) : match.start()]
            inside_a_path = re.search(rb"[\w.]\Z", before) and not re.search(rb"-[A-Z]\Z", before)
            long = len(match[0]) >= ROOMY_PREFIX
            if (long or not inside_a_path) and (
                place := self._context.place(os.fsdecode(match[0]))
            ):
                yield match.start(), match.end(), place

    def _shared(self, path: str) -> Place | None:
        """The file, or folder below the top, that a path under a shared prefix names here."""
        for prefix in self._context.shared_prefixes:
            rest = paths.within(posixpath.normpath(path), prefix)
            if rest and "/" in rest and self._tree.resolve(rest):
                return Place("", rest)
        return None

    def _shared_paths_in(self, content: bytes) -> Iterator[Cut]:
        for prefix in map(os.fsencode, self._context.shared_prefixes):
            pattern = rb"(?<![\w./}])(" + re.escape(prefix) + rb")(/[\w.+/-]*[\w+-]|(?=\n))"
            for match in re.finditer(pattern, content):
                own_prefix = not match[2] and content.endswith(b"prefix=", 0, match.start())
                if own_prefix or self._shared(os.fsdecode(match[0])):
                    yield Cut(match.start(), match.end(1), Place("", ""))

    def _own_paths_in(self, content: bytes) -> Iterator[Cut]:
        for match in _ABSOLUTE_PATH.finditer(content) if self._context.own_paths else ():
            if posixpath.normpath(os.fsdecode(match[0])) in self._context.own_paths:
                yield Cut(match.start(), match.end(1), Place("", os.fsdecode(match[1][1:])))

    def _use(self, file: str, place: Place) -> None:
        if place.owner:
            self.needs.append(Need(escape_path(file), escape_path(place.path or "."), place.owner))

    def links(self) -> None:
        tree = self._tree
        for path, target in tree.links():
            folder = posixpath.dirname(path)
            place = (
                (self._context.place(target) or self._shared(target)) if target[0] == "/" else None
            )
            if place:
                self._use(path, place)
                address = self._context.locate(place.owner) if place.owner else None
                if address and address.fixed:
                    tree.set_link(path, posixpath.join(address.fixed, place.path))
                elif address:
                    stored = posixpath.join(place.owner, place.path)
                    tree.set_link(path, paths.relative(stored, f"-/-/{folder}"))
                else:
                    tree.set_link(path, paths.relative(place.path, folder))
            elif posixpath.normpath(posixpath.join(folder, target)).startswith(("/", "..")):
                self.notes.append(Note.about(path, f"links to {target}, outside the package"))

    def _command(self, name: str) -> Place | None:
        """The tree's own command of that name, or that of an entry that it was built with."""
        if self._tree.is_executable(f"bin/{name}"):
            return Place("", f"bin/{name}")
        for entry in filter(
            None, map(self._context.entry, (*self._context.deps, *self._context.tools))
        ):
            command = entry.manifest.interface.commands.get(name)
            if command and command.path.startswith("${PREFIX}/") and not command.args:
                return Place(entry.id, command.path.removeprefix("${PREFIX}/"))
        return None

    def _shebang(self, path: str, content: bytes) -> list[Cut]:
        line = Shebang.read(content, (*self._context.prefixes, *self._context.stores))
        if line is None or line.interpreter == "/bin/sh":
            return []
        line = line.without_env()
        place = self._context.place(line.interpreter) if "/" in line.interpreter else None
        place = place or self._command(posixpath.basename(line.interpreter))
        if place is None or (not place.owner and self._tree.resolve(place.path) == path):
            return []
        self._use(path, place)
        address = self._context.locate(place.owner) if place.owner else None
        return [Cut(0, line.end, place, address, argument=line.argument)]

    def files(self) -> None:
        """Call this after ELF files are rewritten, so that their old RPATHs are gone."""
        tree = self._tree
        for path in sorted(tree.mentions | tree.scripts):
            if self._context.is_left(path):
                continue
            content = read_text(tree, path)
            if content is None:
                if path in tree.mentions:
                    self._binary(path)
                continue
            cuts = self._shebang(path, content)
            for start, end, place in self._paths_in(content) if path in tree.mentions else ():
                self._use(path, place)
                address = self._context.locate(place.owner) if place.owner else None
                cuts.append(Cut(start, end, place, address))
            cuts += [*self._shared_paths_in(content), *self._own_paths_in(content)]
            apply_cuts(tree, path, content, cuts)

    def _binary(self, path: str) -> None:
        tree = self._tree
        with mapped(tree.on_disk(path)) as image:
            found = list(self._paths_in(image))
        slots = [one for one in found if one[1] - one[0] >= ROOMY_PREFIX]
        short = {place for start, end, place in found if end - start < ROOMY_PREFIX}
        if any(not place.owner for place in short):
            self.notes.append(
                Note.about(path, "has its old folder compiled in, too short to hold a store path")
            )
        for place in sorted((one for one in short if one.owner), key=lambda one: one.owner):
            self._use(path, place)
            if not ((address := self._context.locate(place.owner)) and address.fixed):
                self.notes.append(
                    Note.about(path, f"has this home's path to {place.owner} compiled in")
                )
        patches, sites = {}, []
        for start, end, place in slots:
            self._use(path, place)
            address = self._context.locate(place.owner) if place.owner else None
            if address and address.fixed:
                patches[start] = os.fsencode(address.fixed).rjust(end - start, b"/")
            else:
                sites.append(Site("binary", start, site_target(place, address), end - start))
        if sites and self._context.shortens_strings:
            with mapped(tree.on_disk(path)) as image:
                # Other formats may count a string's bytes.
                sites = whole_strings(image, sites) if image[:4] == ELF_MAGIC else sites
        if slots:
            tree.overwrite(path, patches, sites)
