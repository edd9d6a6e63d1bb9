"""What a program needs of its own file to take the mapper and the auditor."""

from collections.abc import Callable

from xls.archives.tree import Tree
from xls.model.manifest import INTERPRETER_SLOT, Site
from xls.model.names import MAPPER, RUNTIME_FOLDER
from xls.model.platform import Platform
from xls.relocate.elf import Elf, inspect

SPARE_SEARCH = 2 * INTERPRETER_SLOT + 128
"""The zeros that follow a program's RPATH, so that `anchor` needs no second pass of lief."""
_SPARE_TLS = 1024
"""With an auditor, glibc sizes static TLS before it loads any library, and theirs must fit in what
it keeps spare for dlopen: about 1,800 bytes, of which this leaves some for that."""


def can_be_audited(program: Elf, library: Callable[[str], Elf | None]) -> bool:
    """False for a program whose libraries could not be loaded with an auditor, as jemalloc
    cannot. `library` finds one by name."""
    names, size = list(dict.fromkeys(program.needed)), 0
    for name in names:
        if elf := library(name):
            size += elf.static_tls
            names += [needed for needed in elf.needed if needed not in names]
    return size <= _SPARE_TLS


def anchor(tree: Tree, file: str, platform: Platform) -> None:
    """End a program's RPATH with the view's absolute path, so that a copy of it runs anywhere.

    The view then has a file of its own for the program, in place of a link to the part's.
    """
    elf = inspect(tree.on_disk(file), platform)
    if elf is None or MAPPER not in elf.needed:
        return
    offset, patches, slots = elf.search_end, {}, []
    for folder in (f"../../{RUNTIME_FOLDER}", f"usr/lib/{platform.triplet}"):
        patches[offset] = b":"
        slots.append(Site("binary", offset + 1, ".", INTERPRETER_SLOT))
        offset += 1 + INTERPRETER_SLOT
        patches[offset] = f"/{folder}".encode()
        offset += len(patches[offset])
    assert offset <= elf.search_end + SPARE_SEARCH
    tree.overwrite(file, patches, slots)
