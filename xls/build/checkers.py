"""Checks of a built, relocated tree. Each names the files that would not work once installed."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence

from xls.archives.tree import Tree
from xls.fs.scanner import mapped, matches
from xls.model.errors import Code, XlsError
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
        if not tree.file(path).executable:
            continue
        line = Shebang.read(read_text(tree, path) or b"")
        if not line or (name := line.without_env().interpreter) in ("/bin/sh", "sh"):
            continue
        on_host = name if "/" in name else f"/usr/bin/{name}"
        if not (subject.host_tools and os.path.exists(on_host)):
            yield f"{path} needs the interpreter {name}, which no dependency gives"


def links(subject: Subject) -> Iterator[str]:
    """Links that lead nowhere."""
    for path, target in subject.tree.links():
        if subject.tree.resolve(path) is None and not _exists_outside(subject, path, target):
            yield f"{path} is a link to {target}, which does not exist"


def _exists_outside(subject: Subject, path: str, target: str) -> bool:
    """Whether a link leads to a file of another entry, or to one that the host is to have."""
    if target.startswith(("/etc/", "/dev/", "/run/", "/var/")):
        return True
    if target.startswith("/") and subject.host_tools and os.path.exists(target):
        return True
    # The entry has no name yet, but any name puts it at the right depth for `../`.
    stored = posixpath.normpath(posixpath.join("/store/-/-", posixpath.dirname(path), target))
    place = subject.context.place(stored)
    if not (place and place.owner):
        return False
    entry = subject.context.entry(place.owner)
    return entry is not None and os.path.exists(entry.path / place.path)


def build_paths(subject: Subject) -> Iterator[str]:
    """Mentions of the build's own folders, other than the names of source files in a binary."""
    tree = subject.tree
    folders = b"|".join(re.escape(os.fsencode(folder)) for folder in subject.build_folders)
    pattern = re.compile(rb"(?:%s)(?![\w-])[^\0\s\"']*" % folders)
    for path, node in sorted(tree.files()):
        if not node.size or path.endswith((".a", ".o", ".pyc")):
            continue
        with mapped(tree.on_disk(path)) as image:
            mentions = {match.start(): match[0] for match in matches(pattern, image)}
        found = list(mentions.values())
        if found and path in tree.elves:
            unloaded = _unloaded_sections(tree.on_disk(path))
            found = [
                text
                for offset, text in mentions.items()
                if not any(offset in span for span in unloaded) and not _SOURCE_FILE.search(text)
            ]
        if found:
            yield f"{path} names {os.fsdecode(found[0])[:80]}, which is gone after the build"


def _unloaded_sections(file: str) -> list[range]:
    """The offsets of what a running program cannot see, such as debugging information."""
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    with open(file, "rb") as stream:
        return [
            range(section["sh_offset"], section["sh_offset"] + section["sh_size"])
            for section in ELFFile(stream).iter_sections()
            if not section["sh_flags"] & SH_FLAGS.SHF_ALLOC
        ]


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
            Code.INVALID_OUTPUT,
            "\n  ".join([f"{name} would not work once installed:", *lines]),
            f"correct the recipe, or accept this with skip-checks = [{listed}]",
        )
