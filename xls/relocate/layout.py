"""The headers of a 64-bit ELF file, parsed with pyelftools' structures.

Its `ELFFile` builds those anew for each file and reads whole symbol tables: ten times the work.
"""

import functools
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xls.fs.scanner import mapped

if TYPE_CHECKING:
    from elftools.elf.structs import ELFStructs

_MAX_TAGS = 4096
SMALLEST_PAGE = 1 << 12
_LARGEST_PAGES = {"EM_AARCH64": 1 << 16}
"""An ARM kernel may be built for pages of 4, 16 or 64 KiB."""


class MalformedElf(Exception):
    pass


@functools.cache
def _structs() -> "ELFStructs":
    from elftools.elf.structs import ELFStructs

    structs = ELFStructs(little_endian=True, elfclass=64)
    structs.create_basic_structs()
    structs.create_advanced_structs()
    return structs


@functools.lru_cache(4096)
def _parsed(struct: Any, raw: bytes) -> Any:
    """Parsing is slow, and a file shares most of its headers with its rewritten copy."""
    from elftools.common.exceptions import ELFError
    from elftools.construct.core import ConstructError

    try:
        return struct.parse(raw)
    except (ELFError, ConstructError) as error:
        raise MalformedElf("its headers are cut off") from error


class Layout:
    def __init__(self, image: mmap.mmap) -> None:
        self._image, self.size = image, len(image)

    @classmethod
    @contextmanager
    def of(cls, path: Path | str) -> Iterator["Layout"]:
        with mapped(path) as image:
            yield cls(image)

    def at(self, offset: int, size: int) -> bytes:
        return self._image[offset : offset + size]

    def string_at(self, offset: int) -> str:
        stop = self._image.find(b"\0", offset, offset + (1 << 16)) if offset < self.size else -1
        if stop < 0:
            raise MalformedElf("a name in it has no end")
        return os.fsdecode(self._image[offset:stop])

    def _table(self, struct: Any, offset: int, count: int, size: int) -> Iterator[Any]:
        if offset + count * size > self.size:
            raise MalformedElf("it is cut off")
        return (_parsed(struct, self.at(offset + index * size, size)) for index in range(count))

    @functools.cached_property
    def header(self) -> Any:
        return _parsed(_structs().Elf_Ehdr, self.at(0, 64))

    @functools.cached_property
    def segments(self) -> list[Any]:
        return list(self._table(_structs().Elf_Phdr, self.header.e_phoff, self.header.e_phnum, 56))

    @functools.cached_property
    def section_headers(self) -> list[Any]:
        return list(self._table(_structs().Elf_Shdr, self.header.e_shoff, self.header.e_shnum, 64))

    @functools.cached_property
    def sections(self) -> dict[str, Any]:
        headers, index = self.section_headers, self.header.e_shstrndx
        names = headers[index].sh_offset if 0 < index < len(headers) else None
        return {self.string_at(names + one.sh_name): one for one in headers} if names else {}

    @property
    def page_size(self) -> int:
        """The largest pages that a kernel may have and that the file was linked for."""
        largest = _LARGEST_PAGES.get(self.header.e_machine, SMALLEST_PAGE)
        alignments = [one.p_align for one in self.segments if one.p_type == "PT_LOAD"]
        return int(max(SMALLEST_PAGE, min([largest, *alignments])))

    def tags(self, dynamic: Any) -> dict[str, list[int]]:
        """The values of each tag in a dynamic segment."""
        found: dict[str, list[int]] = {}
        count = min(dynamic.p_filesz // 16, _MAX_TAGS)
        for tag in self._table(_structs().Elf_Dyn, dynamic.p_offset, count, 16):
            if tag.d_tag == "DT_NULL":
                break
            found.setdefault(tag.d_tag, []).append(tag.d_val)
        return found

    def offset_of(self, address: int, size: int) -> int:
        """Where in the file the bytes lie that are loaded at `address`; -1 if nowhere."""
        for load in self.segments:
            if load.p_type == "PT_LOAD" and 0 <= address - load.p_vaddr <= load.p_filesz - size:
                return int(address - load.p_vaddr + load.p_offset)
        return -1
