"""Turning absolute paths in text files into sites, or into paths relative to the file."""

import os
import posixpath
import re
from collections.abc import Iterable

from xls.archives import paths
from xls.archives.tree import Tree
from xls.model.manifest import Site
from xls.model.text import is_text
from xls.model.value import Value
from xls.relocate.linkage import Address, Place, site_target

MAX_TEXT = 32 << 20
_SPLITS_WORDS = re.compile(r"\.(sh|bash|zsh|pl|pm|m4|mk|am|in|la|cfg|specs?)$|(^|/)Makefile[^/]*$")
_QUOTES_PATHS = re.compile(rb"python|ruby|node|lua|tclsh|guile")


class Cut(Value, frozen=True):
    """Bytes of a file to replace: by a path to `place`, or by `literal` if there is none."""

    start: int
    end: int
    place: Place | None = None
    address: Address | None = None
    literal: bytes = b""
    argument: str | None = None
    """Set for a shebang, where the cut is the whole line."""


class Shebang(Value, frozen=True):
    end: int
    interpreter: str
    argument: str

    @classmethod
    def read(cls, content: bytes, prefixes: Iterable[str] = ()) -> "Shebang | None":
        """The first line's parts. `prefixes` are paths within which a space splits nothing."""
        match = re.match(rb"#![ \t]*(/[^\n\0]*)", content)
        if match is None:
            return None
        line = os.fsdecode(match[1])
        start = max((len(prefix) for prefix in prefixes if line.startswith(prefix)), default=0)
        rest = re.match(r"\S*", line[start:])
        assert rest
        argument = line[start + rest.end() :].strip()
        return cls(match.end(), line[: start + rest.end()], argument) if is_text(argument) else None

    def without_env(self) -> "Shebang":
        """`/usr/bin/env NAME` as the bare name, where the meaning stays the same."""
        words = self.argument.removeprefix("-S").split()
        if posixpath.basename(self.interpreter) != "env" or not 0 < len(words) <= 2:
            return self
        if re.search(r"^-|=", words[0]) or re.search(r"[\"'\\$]", self.argument):
            return self
        return Shebang(self.end, words[0], "".join(words[1:]))


def read_text(tree: Tree, path: str) -> bytes | None:
    """A file's content, unless it is binary."""
    if tree.file(path).size > MAX_TEXT:
        return None
    with open(tree.on_disk(path), "rb") as stream:
        content = stream.read(4096)
        if b"\0" not in content:
            content += stream.read()
    return None if b"\0" in content else content


def _own_folder_variable(path: str) -> str | None:
    """How a file of this kind says "the folder that I am in"."""
    if path.endswith(".pc"):
        return "${pcfiledir}"
    return "${CMAKE_CURRENT_LIST_DIR}" if path.endswith(".cmake") else None


def apply_cuts(tree: Tree, path: str, content: bytes, cuts: Iterable[Cut]) -> None:
    """Write the file again with its cuts made. Of cuts that overlap, the first given wins."""
    first_line = content[: content.find(b"\n")] if content.startswith(b"#!") else b""
    splits = _SPLITS_WORDS.search(path) or (first_line and not _QUOTES_PATHS.search(first_line))
    variable = _own_folder_variable(path)
    out, sites, used = bytearray(), [], 0
    for cut in sorted(cuts, key=lambda cut: cut.start):
        if cut.start < used:
            continue
        out += content[used : cut.start]
        used = cut.end
        if cut.place is None:
            out += cut.literal
            continue
        target = site_target(cut.place, cut.address)
        if cut.address and cut.address.fixed:
            fixed = f"{cut.address.fixed}/{cut.place.path}".removesuffix("/")
            out += os.fsencode(
                fixed if cut.argument is None else f"#!{fixed} {cut.argument}".strip()
            )
        elif cut.argument is not None:
            sites.append(Site("shebang", len(out), target, argument=cut.argument))
        elif variable:
            folder = posixpath.dirname(path)
            to_store = "../" * (len(folder.split("/")) + 2 if folder else 2)
            way = to_store + target if cut.address else paths.relative(cut.place.path, folder)
            out += os.fsencode(f"{variable}/{way}")
        else:
            sites.append(Site("word" if splits else "text", len(out), target))
    if used:
        executable = tree.file(path).executable
        tree.write(path, bytes(out + content[used:]), executable=executable, sites=tuple(sites))
