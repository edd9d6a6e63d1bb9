"""Checks of a built, relocated tree. Each names the files that would not work once installed."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence

from xls.archives.tree import Tree
from xls.fs.scanning import mapped, matches
from xls.model.errors import XlsError
from xls.model.value import Value
from xls.relocate.context import Context
from xls.relocate.text import Shebang, read_text

_SOURCE_FILE = re.compile(rb"\.(c|cc|cpp|cxx|h|hh|hpp|inc|rs|go|f90|S|y|l)$")


class Subject(Value, frozen=True):
    tree: Tree
    context: Context
    build_folders: tuple[str, ...]
    host_tools: bool


def interpreters(subject: Subject) -> Iterator[str]:
    """Scripts whose interpreter no dependency gives. Every host has sh and env."""
    tree = subject.tree
    for path in sorted(tree.scripts):
        line = tree.file(path).executable and Shebang.read(read_text(tree, path) or b"")
        if not line or (name := line.without_env().interpreter) in ("/bin/sh", "sh"):
            continue
        on_host = name if "/" in name else f"/usr/bin/{name}"
        if not (subject.host_tools and os.path.exists(on_host)):
            yield f"{path} needs the interpreter {name}, which no dependency gives"


def links(subject: Subject) -> Iterator[str]:
    """Links that lead nowhere."""
    for path, target in subject.tree.links():
        stored = posixpath.normpath(posixpath.join("/store/-/-", posixpath.dirname(path), target))
        place = subject.context.place(stored)
        entry = subject.context.entry(place.owner) if place and place.owner else None
        if subject.tree.resolve(path) is None and not (
            (place and entry and os.path.exists(entry.path / place.path))
            or target.startswith(("/etc/", "/dev/", "/run/", "/var/"))
            or (target.startswith("/") and subject.host_tools and os.path.exists(target))
        ):
            yield f"{path} is a link to {target}, which does not exist"


def build_paths(subject: Subject) -> Iterator[str]:
    """Mentions of the build's own folders, other than the names of source files in a binary."""
    tree = subject.tree
    folders = b"|".join(re.escape(os.fsencode(folder)) for folder in subject.build_folders)
    pattern = re.compile(rb"(?:%s)(?![\w-])[^\0\s\"']*" % folders)
    for path, node in sorted(tree.files()):
        if not node.size or path.endswith((".a", ".o", ".pyc")):
            continue
        with mapped(tree.on_disk(path)) as image:
            found = [(match.start(), match[0]) for match in matches(pattern, image)]
        if found and path in tree.elves:
            found = [
                one for one in _loaded(tree.on_disk(path), found) if not _SOURCE_FILE.search(one[1])
            ]
        if found:
            yield f"{path} names {os.fsdecode(found[0][1])[:80]}, which is gone after the build"


def _loaded(file: str, found: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Without what lies only in debugging information."""
    from elftools.elf.elffile import ELFFile

    with open(file, "rb") as stream:
        sections = ELFFile(stream).iter_sections()
        spans = [(s["sh_offset"], s["sh_size"]) for s in sections if not s["sh_flags"] & 2]
    return [one for one in found if not any(0 <= one[0] - at < size for at, size in spans)]


CHECKERS: dict[str, Callable[[Subject], Iterator[str]]] = {
    "interpreters": interpreters,
    "links": links,
    "build-paths": build_paths,
}
"""Unresolved libraries are found earlier, by the binding that every ingest goes through."""


def validate(subject: Subject, name: str, skip: Sequence[str]) -> None:
    found = {check: list(run(subject)) for check, run in CHECKERS.items() if check not in skip}
    if failed := [check for check, problems in found.items() if problems]:
        lines = [problem for check in failed for problem in found[check][:5]]
        listed = ", ".join(f'"{check}"' for check in failed)
        raise XlsError(
            "invalid-output",
            "\n  ".join([f"{name} would not work once installed:", *lines]),
            f"correct the recipe, or accept this with skip-checks = [{listed}]",
        )
