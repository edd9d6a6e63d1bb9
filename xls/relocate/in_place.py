"""Binding a program to a stored C library without moving a byte of it.

The new paths go into the zeros that pad its segments to a page. So this is safe for a program that
looks for data at its own end, and for one whose section headers are beyond repair.
"""

import itertools
import os
import struct

import msgspec

from xls.archives.tree import Tree
from xls.model.manifest import INTERPRETER_SLOT, Site
from xls.relocate.elf import Elf
from xls.relocate.layout import SMALLEST_PAGE, Layout

_DT_NULL, _DT_RPATH, _DT_DEBUG, _DT_RUNPATH = 0, 15, 21, 29
_WRITABLE = 2
_HEADER_SIZE, _TAG_SIZE = 56, 16
_OFFSET_FIELD, _SIZE_FIELD = 8, 32
"""Where a program header has `p_offset`, and `p_filesz` with `p_memsz` behind it."""


class _Gap(msgspec.Struct):
    """Unused bytes behind the segment of this index."""

    segment: int
    start: int
    end: int


def bind(tree: Tree, file: str, elf: Elf, loader: str, search: str) -> bool:
    """`loader` is a site's target, and `search` the new RPATH. False if the file has no room."""
    with Layout.of(tree.on_disk(file)) as layout:
        gaps = _gaps(layout)
        patches = _search_patches(layout, gaps, os.fsencode(search) + b"\0") if elf.needed else {}
        if patches is None:
            return False
        # The kernel reads this slot from the file, so it need not lie in a segment.
        slot = next((gap.start for gap in gaps if gap.end - gap.start >= INTERPRETER_SLOT), None)
        if slot is None and elf.has_payload:
            return False
        slot = slot or layout.size
        kinds = [segment.p_type for segment in layout.segments]
        header = _header(layout, kinds.index("PT_INTERP"))
    patches[header + _OFFSET_FIELD] = struct.pack("<Q", slot)
    patches[header + _SIZE_FIELD] = struct.pack("<Q", INTERPRETER_SLOT)
    tree.overwrite(file, patches, [Site("interpreter", slot, loader, INTERPRETER_SLOT)])
    return True


def _header(layout: Layout, index: int) -> int:
    return int(layout.header.e_phoff) + _HEADER_SIZE * index


def _gaps(layout: Layout) -> list[_Gap]:
    """The smallest comes first, so that a short string leaves the large ones for the slot."""
    loads = [pair for pair in enumerate(layout.segments) if pair[1].p_type == "PT_LOAD"]
    gaps = []
    for (index, load), (_, following) in itertools.pairwise(loads):
        start = load.p_offset + load.p_filesz
        end = min(start + -start % SMALLEST_PAGE, following.p_offset)
        end = min(end, start + following.p_vaddr - load.p_vaddr - load.p_memsz)
        if start < end and not layout.at(start, end - start).strip(b"\0"):
            gaps.append(_Gap(index, start, end))
    return sorted(gaps, key=lambda gap: gap.end - gap.start)


def _search_patches(layout: Layout, gaps: list[_Gap], search: bytes) -> dict[int, bytes] | None:
    """Takes its room from `gaps`. The segment before it is lengthened, so that it is loaded."""
    dynamic = next(segment for segment in layout.segments if segment.p_type == "PT_DYNAMIC")
    names = layout.tags(dynamic)["DT_STRTAB"][0]
    tag = _spare_tag(layout, dynamic.p_offset, dynamic.p_filesz // _TAG_SIZE)
    if tag is None:
        return None
    for gap in gaps:
        load = layout.segments[gap.segment]
        # Tools look for the string in the file, and the loader in memory: both must find it.
        distance = load.p_vaddr + load.p_filesz - names
        is_in_step = distance == gap.start - layout.offset_of(names, 1) and distance > 0
        if is_in_step and not load.p_flags & _WRITABLE and gap.end - gap.start >= len(search):
            start, size = gap.start, load.p_filesz + len(search)
            gap.start += len(search)
            return {
                start: search,
                _header(layout, gap.segment) + _SIZE_FIELD: struct.pack("<2Q", size, size),
                tag: struct.pack("<2Q", _DT_RPATH, distance),
            }
    return None


def _spare_tag(layout: Layout, start: int, count: int) -> int | None:
    """The place of the old search path, else of a spare terminator, else of the debugger's tag."""
    kinds = [kind for kind, _ in struct.iter_unpack("<2Q", layout.at(start, count * _TAG_SIZE))]
    wanted = [_DT_RUNPATH, _DT_RPATH, *([_DT_NULL] if kinds.count(_DT_NULL) > 1 else []), _DT_DEBUG]
    return next((start + _TAG_SIZE * kinds.index(one) for one in wanted if one in kinds), None)
