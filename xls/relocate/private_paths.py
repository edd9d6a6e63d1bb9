"""Choosing, for each program of a view, the paths that are the view's whatever the host has.

A package's own folder, such as `usr/share/perl5`, is private to a program if the folder's last two
parts occur in the program, its libraries, or the modules in its other private folders. So perl
never mixes the host's modules with its own, while `ls` beside it still lists the host's.
"""

import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Collection

from xls.archives.tree import ELF_MAGIC, Tree
from xls.fs.scanner import mapped, matches
from xls.model.graphs import reachable
from xls.model.manifest import FOLDER, File
from xls.model.mentions import mentioned
from xls.model.names import MAPPER
from xls.model.platform import Platform
from xls.relocate.elf import Elf, inspect
from xls.relocate.layout import MalformedElf
from xls.relocate.linkage import always_loaded, own_folders

_LIBRARY = re.compile(r"\.(so|a|o)(\.|$)")


class Survey:
    """What lies directly in one of `parents` can be private, unless it is `shared`."""

    def __init__(
        self, tree: Tree, platform: Platform, *, parents: Collection[str], shared: Collection[str]
    ) -> None:
        elves = _elves(tree, platform)
        self.programs = [file for file, elf in elves.items() if MAPPER in elf.needed]
        """Those that have the mapper."""
        self._candidates = _candidates(tree, parents, shared)
        pattern = _mention_pattern(parents)
        self._mentions = {file: _mentions(tree.on_disk(file), pattern) for file in elves}
        self._leads_to: dict[str, set[str]] = defaultdict(set)
        for file, elf in elves.items():
            self._leads_to[file] |= _libraries(tree, file, elf)
            self._leads_to[file] |= mentioned(self._candidates, self._mentions[file])
            if not elf.is_program:
                for folder in self._candidates.intersection(_folders_above(file)):
                    self._leads_to[folder].add(file)

    def private(self, program: str) -> set[str]:
        return reachable([program], self._leads_to) & self._candidates

    def mentions(self, program: str) -> set[str]:
        """The last two parts of each folder that it names, whether or not the view has that."""
        files = reachable([program], self._leads_to)
        return set().union(*(self._mentions.get(file, ()) for file in files))


def _elves(tree: Tree, platform: Platform) -> dict[str, Elf]:
    found = {}
    for path, node in tree.files():
        if "/gconv/" in path:  # Hundreds of the C library's modules, which name no folder.
            continue
        if node.size > len(ELF_MAGIC) and (node.executable or ".so" in path):
            try:
                elf = inspect(tree.on_disk(path), platform)
            except MalformedElf:
                continue
            if elf and not always_loaded(elf.soname):
                found[path] = elf
    return found


def _folders_above(path: str) -> list[str]:
    parts = path.split("/")
    return ["/".join(parts[:count]) for count in range(1, len(parts))]


def _candidates(tree: Tree, parents: Collection[str], shared: Collection[str]) -> set[str]:
    # An empty folder is there to be written to, which only the host's can be.
    filled = {posixpath.dirname(path) for path, node in tree.nodes.items() if node is not FOLDER}
    filled |= {above for folder in filled for above in _folders_above(folder)}
    found = set()
    for path in tree.nodes:
        if posixpath.dirname(path) not in parents or path in parents or path in shared:
            continue
        real = tree.resolve(path) or ""
        is_file = isinstance(tree.nodes.get(real), File)
        if real and (real in filled or (is_file and not _LIBRARY.search(path))):
            found.add(path)
    return found


def _libraries(tree: Tree, file: str, elf: Elf) -> set[str]:
    folders = [place.path for place in own_folders(elf, file, ())] or [posixpath.dirname(file)]
    found = set()
    for name in elf.needed:
        tries = (tree.resolve(f"{folder}/{name}") for folder in folders)
        if library := next(filter(None, tries), None):
            found.add(library)
    return found


def _mention_pattern(parents: Collection[str]) -> re.Pattern[bytes]:
    # A search for one fixed byte is many times faster than one for any of some words.
    names = sorted({posixpath.basename(parent) for parent in parents})
    follows = "|".join(f"(?<=({re.escape(name)})/)" for name in names)
    return re.compile(os.fsencode(rf"/(?=[\w.+-])(?:{follows})([\w.+-]+)"))


def _mentions(file: str, pattern: re.Pattern[bytes]) -> set[str]:
    with mapped(file) as image:
        found = {b"/".join(filter(None, match.groups())) for match in matches(pattern, image)}
    return set(map(os.fsdecode, found))
