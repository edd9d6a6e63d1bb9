"""Copying into a tree the host libraries that it needs. No binary is run to find them."""

import glob
import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.relocate.bind_prefix import Binder, inspect_all, opened_by
from xls.relocate.context import Context
from xls.relocate.data_files import may_be_data
from xls.relocate.elf import Elf, inspect
from xls.relocate.layout import MalformedElf

_CXX_RUNTIME = "libstdc++.so.6"
"""Unlike the C runtime, a newer one can be brought along, and older hosts need that."""


def _configured(path: str = "/etc/ld.so.conf", depth: int = 0) -> Iterator[str]:
    with suppress(OSError):
        for line in Path(path).read_text(errors="surrogateescape").splitlines():
            words = line.partition("#")[0].split()
            if words[:1] != ["include"]:
                yield from words
            elif depth < 5:
                for pattern in words[1:]:
                    for included in sorted(
                        glob.glob(posixpath.join(posixpath.dirname(path), pattern))
                    ):
                        yield from _configured(included, depth + 1)


def _system_folders(platform: Platform) -> list[str]:
    usual = [f"lib/{platform.triplet}", "lib64", "lib"]
    given = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    return [
        *given,
        *_configured(),
        *(f"{top}/{folder}" for folder in usual for top in ("", "/usr")),
    ]


def _find(name: str, folders: Iterable[str], platform: Platform) -> str | None:
    for folder in folders:
        with suppress(OSError, MalformedElf):
            if folder.startswith("/") and inspect(path := f"{folder}/{name}", platform):
                return path
    return None


def _own_folders(elf: Elf, stood_in: str) -> list[str]:
    given = [re.sub(r"\$(ORIGIN|\{ORIGIN\})", lambda match: stood_in, item) for item in elf.search]
    return [*(posixpath.dirname(name) for name in elf.needed), *given]


def freeze(tree: Tree, context: Context) -> tuple[tuple[str, ...], tuple[Note, ...]]:
    """Returns the libraries that were copied in, and notes of `dlopen` names not found."""
    system = _system_folders(context.platform)
    top = context.prefixes[0] if context.prefixes else "archive"
    # Each file, with the folders in which the host's loader would have looked for its libraries.
    pending = [
        (file, elf, _own_folders(elf, posixpath.dirname(f"{top}/{file}")))
        for file, elf in inspect_all(tree, context).items()
    ]
    binder = Binder(tree, context, also_wanted=_CXX_RUNTIME)
    bundled: set[str] = set()
    notes = []
    for file, elf, folders in pending:
        opened = opened_by(tree, file, elf)
        for name in binder.bind(file, elf, opened)[1]:
            if name in bundled:
                continue
            if (source := _find(name, [*folders, *system], context.platform)) is None:
                if name in opened:
                    notes.append(Note.about(file, f"may open {name}, which the host does not have"))
                    continue
                if may_be_data(tree, file):
                    continue
                raise XlsError(
                    Code.UNRESOLVED_LIBRARY,
                    f"{file} needs {name}, which is not on this host either",
                    "put its folder in LD_LIBRARY_PATH, or name the package that has it with --dep",
                )
            copy = f"{tree.resolve('lib') or 'lib'}/{name}"
            tree.remove(copy)  # A link to the host's file, if anything.
            tree.add_copy(copy, source, executable=False)
            bundled.add(name)
            library = inspect(source, context.platform)
            assert library
            pending.append(
                (copy, library, [*_own_folders(library, posixpath.dirname(source)), *folders])
            )
    return tuple(sorted(bundled)), tuple(notes)
