"""What an ELF file asks of the dynamic loader, read with pyelftools."""

import functools
import mmap
import os
from pathlib import Path
from typing import Any

from elftools.common.exceptions import ELFError
from elftools.construct.core import ConstructError
from elftools.elf.structs import ELFStructs

from xls.model.platform import host_platform
from xls.model.value import Value

_HEADER = b"\x7fELF\x02\x01"
_DF_1_PIE = 0x08000000
_MAX_HEADERS = 4096


class MalformedElf(Exception):
    pass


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


@functools.cache
def _structs() -> ELFStructs:
    # ELFFile builds these anew for each file, which costs more than the reading does.
    structs = ELFStructs(little_endian=True, elfclass=64)
    structs.create_basic_structs()
    structs.create_advanced_structs(None, host_platform().elf_machine, None)
    return structs


def inspect(path: Path | str) -> Elf | None:
    """None for what the loader has no part in: objects, static programs, foreign files."""
    with open(path, "rb") as stream:
        if stream.read(len(_HEADER)) != _HEADER:
            return None
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as image:
            try:
                return _inspect(image)
            except (ELFError, ConstructError) as error:
                raise MalformedElf("its headers are cut off") from error


def _table(image: mmap.mmap, struct: Any, offset: int, count: int, size: int) -> list[Any]:
    if offset + count * size > len(image) or count > _MAX_HEADERS * 16:
        raise MalformedElf("it is cut off")
    return [
        struct.parse(image[at : at + size]) for at in range(offset, offset + count * size, size)
    ]


def _inspect(image: mmap.mmap) -> Elf | None:
    structs = _structs()
    header = structs.Elf_Ehdr.parse(image[:64])
    if (
        header.e_type not in ("ET_EXEC", "ET_DYN")
        or header.e_machine != host_platform().elf_machine
    ):
        return None
    segments = _table(image, structs.Elf_Phdr, header.e_phoff, header.e_phnum, 56)
    by_type = {segment.p_type: segment for segment in segments if segment.p_filesz}
    if "PT_DYNAMIC" not in by_type:  # Static, or only the debugging information of a program.
        return None
    end = max(segment.p_offset + segment.p_filesz for segment in segments if segment.p_filesz)
    if end > len(image):
        raise MalformedElf("it is cut off")

    tags: dict[str, list[int]] = {}
    dynamic = by_type["PT_DYNAMIC"]
    for index in range(min(dynamic.p_filesz // 16, _MAX_HEADERS)):
        (tag,) = _table(image, structs.Elf_Dyn, dynamic.p_offset + 16 * index, 1, 16)
        if tag.d_tag == "DT_NULL":
            break
        tags.setdefault(tag.d_tag, []).append(tag.d_val)

    def string_at(offset: int) -> str:
        stop = image.find(b"\0", offset, offset + (1 << 16)) if offset < len(image) else -1
        if stop < 0:
            raise MalformedElf("a name in it has no end")
        return os.fsdecode(image[offset:stop])

    def strings(tag: str) -> list[str]:
        address = tags.get("DT_STRTAB", [-1])[0]
        for load in segments if tag in tags else ():
            if load.p_type == "PT_LOAD" and 0 <= address - load.p_vaddr < load.p_filesz:
                return [string_at(address - load.p_vaddr + load.p_offset + at) for at in tags[tag]]
        if tag in tags:
            raise MalformedElf("it has no table of names")
        return []

    interpreter = by_type.get("PT_INTERP")
    pie = tags.get("DT_FLAGS_1", [0])[0] & _DF_1_PIE
    if pie and not interpreter and "DT_NEEDED" not in tags:
        return None  # A static-pie program crashes if it is given an RPATH.
    search = ":".join(strings("DT_RUNPATH") or strings("DT_RPATH"))
    return Elf(
        needed=tuple(strings("DT_NEEDED")),
        search=tuple(search.split(":")) if search else (),
        ignored_search="DT_RUNPATH" in tags and "DT_RPATH" in tags,
        soname="".join(strings("DT_SONAME")[:1]),
        interpreter=string_at(interpreter.p_offset) if interpreter else "",
        interpreter_span=(interpreter.p_offset, interpreter.p_filesz) if interpreter else (0, 0),
        is_program=bool(
            interpreter and (pie or header.e_type == "ET_EXEC" or "DT_SONAME" not in tags)
        ),
        has_payload=_has_payload(image, header, end),
    )


def _has_payload(image: mmap.mmap, header: Any, end: int) -> bool:
    end = max(end, header.e_shoff + header.e_shnum * header.e_shentsize)
    if end > len(image):
        raise MalformedElf("it is cut off")
    if end < len(image) and header.e_shnum:  # The section table is not always last.
        sections = _table(image, _structs().Elf_Shdr, header.e_shoff, header.e_shnum, 64)
        end = max(end, *(s.sh_offset + s.sh_size for s in sections if s.sh_type != "SHT_NOBITS"), 0)
    return len(image) - end > 4096 or bool(image[end:].strip(b"\0"))
