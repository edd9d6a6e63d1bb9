"""What an ELF file asks of the dynamic loader."""

import os
from pathlib import Path

from xls.model.platform import Platform
from xls.model.value import Value
from xls.relocate.layout import Layout, MalformedElf

_HEADER = b"\x7fELF\x02\x01"
_DF_1_PIE = 0x08000000
_DF_STATIC_TLS = 0x10


class Elf(Value, frozen=True):
    needed: tuple[str, ...]
    search: tuple[str, ...]
    """The RPATH or RUNPATH that the loader obeys."""
    ignored_search: bool
    """Whether it also has a DT_RPATH that its DT_RUNPATH overrides."""
    soname: str
    interpreter: str
    interpreter_span: tuple[int, int]
    is_program: bool
    has_payload: bool
    """Whether data follows the ELF image, as in a self-extracting program."""
    auditor: str = ""
    search_end: int = 0
    """Where in the file the NUL lies that ends its search path."""
    static_tls: int = 0
    """The bytes of thread-local data that must lie at a fixed distance from a thread's start."""


def inspect(path: Path | str, platform: Platform) -> Elf | None:
    """None for what the loader has no part in: objects, static programs, foreign files."""
    with open(path, "rb") as stream:
        if stream.read(len(_HEADER)) != _HEADER:
            return None
    with Layout.of(path) as layout:
        return describe(layout) if layout.header.e_machine == platform.elf_machine else None


def describe(layout: Layout) -> Elf | None:
    header = layout.header
    if header.e_type not in ("ET_EXEC", "ET_DYN"):
        return None
    filled = [segment for segment in layout.segments if segment.p_filesz]
    by_type = {segment.p_type: segment for segment in filled}
    if "PT_DYNAMIC" not in by_type:  # Static, or only the debugging information of a program.
        return None
    end = max(segment.p_offset + segment.p_filesz for segment in filled)
    if end > layout.size:
        raise MalformedElf("it is cut off")
    tags = layout.tags(by_type["PT_DYNAMIC"])
    names = layout.offset_of(tags.get("DT_STRTAB", [-1])[0], 1)

    def strings(tag: str) -> list[str]:
        if tag in tags and names < 0:
            raise MalformedElf("it has no table of names")
        return [layout.string_at(names + at) for at in tags.get(tag, ())]

    interpreter = by_type.get("PT_INTERP")
    pie = tags.get("DT_FLAGS_1", [0])[0] & _DF_1_PIE
    if pie and not interpreter and "DT_NEEDED" not in tags:
        return None  # A static-pie program crashes if it is given an RPATH.
    search = ":".join(strings("DT_RUNPATH") or strings("DT_RPATH"))
    search_tag = tags.get("DT_RUNPATH") or tags.get("DT_RPATH")
    return Elf(
        needed=tuple(strings("DT_NEEDED")),
        search=tuple(search.split(":")) if search else (),
        ignored_search="DT_RUNPATH" in tags and "DT_RPATH" in tags,
        soname="".join(strings("DT_SONAME")[:1]),
        interpreter=layout.string_at(interpreter.p_offset) if interpreter else "",
        interpreter_span=(interpreter.p_offset, interpreter.p_filesz) if interpreter else (0, 0),
        is_program=bool(
            interpreter and (pie or header.e_type == "ET_EXEC" or "DT_SONAME" not in tags)
        ),
        has_payload=_has_payload(layout, end),
        auditor=":".join(strings("DT_AUDIT")),
        search_end=names + search_tag[-1] + len(os.fsencode(search)) if search_tag else 0,
        static_tls=_static_tls(layout, tags.get("DT_FLAGS", [0])[0]),
    )


def _static_tls(layout: Layout, flags: int) -> int:
    # Only for x86-64 does the linker always say so.
    if layout.header.e_machine == "EM_X86_64" and not flags & _DF_STATIC_TLS:
        return 0
    return sum(segment.p_memsz for segment in layout.segments if segment.p_type == "PT_TLS")


def _has_payload(layout: Layout, end: int) -> bool:
    header = layout.header
    end = max(end, header.e_shoff + header.e_shnum * header.e_shentsize)
    if end > layout.size:
        raise MalformedElf("it is cut off")
    if end < layout.size:  # The section table is not always last.
        stored = (one for one in layout.section_headers if one.sh_type != "SHT_NOBITS")
        end = max([end, *(one.sh_offset + one.sh_size for one in stored)])
    return layout.size - end > 4096 or bool(layout.at(end, 4096).strip(b"\0"))
