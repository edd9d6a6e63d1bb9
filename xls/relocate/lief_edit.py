"""Making one edit with lief. Only worker processes import this."""

import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import lief

from xls.model.manifest import INTERPRETER_SLOT
from xls.model.text import unescape_path
from xls.relocate.edit import DT_X86_64_PLT, Edit, Outcome, check
from xls.relocate.elf import describe
from xls.relocate.layout import SMALLEST_PAGE, Layout, MalformedElf

TAG = lief.ELF.DynamicEntry.TAG
PLACE = lief.ELF.Binary.PHDR_RELOC
_PT_LOAD, _PT_PHDR = 1, 6
_ET_EXEC = _SHF_ALLOC = 2
_ROOM = 0x3000
_DT_NEEDED, _DT_AUDIT = 1, 0x6FFFFEFC


def _with_room(image: bytes) -> bytes:
    """In a non-PIE file, lief puts new program headers after the last segment, on top of the
    sections that are not loaded. So those are first moved out of the way."""
    kind, _, _, _, phoff, shoff = struct.unpack_from("<HHIQQQ", image, 16)
    phnum, _, shnum = struct.unpack_from("<3H", image, 56)
    spans = (struct.unpack_from("<8xQ16xQ", image, phoff + 56 * index) for index in range(phnum))
    end = max(offset + size for offset, size in spans)
    if kind != _ET_EXEC or shoff < end:
        return image
    spaced = bytearray(image[:end] + bytes(_ROOM) + image[end:])
    struct.pack_into("<Q", spaced, 40, shoff + _ROOM)
    for header in range(shoff + _ROOM, shoff + _ROOM + 64 * shnum, 64):
        flags, offset = struct.unpack_from("<8xQ8xQ", spaced, header)
        if offset >= end and not flags & _SHF_ALLOC:
            struct.pack_into("<Q", spaced, header + 24, offset + _ROOM)
    return bytes(spaced)


def rewrite(edit: Edit, place: PLACE) -> None:
    """`place` is where the new program headers go."""
    config = lief.ELF.ParserConfig()
    with Layout.of(unescape_path(edit.source)) as layout:
        page = layout.page_size
    if page > SMALLEST_PAGE:  # lief would lay it out for small ones.
        config.page_size = page
    # lief takes only UTF-8 paths, so it is given descriptors.
    with open(unescape_path(edit.source), "rb") as pristine:
        opened = f"/proc/self/fd/{pristine.fileno()}"
        binary = lief.ELF.parse(
            _with_room(pristine.read()) if place == PLACE.AUTO else opened, config
        )
    if binary is None:
        raise MalformedElf("lief cannot read it")
    tables = filter(None, map(binary.get_section, (".dynstr", ".interp")))
    old_tables = [(table.offset, bytes(table.content)) for table in tables]
    anchor = binary.get(TAG.PLTGOT) or binary.get(TAG.INIT)
    before = anchor.value if anchor else 0
    if place == PLACE.BSS_END:
        _fill_last_page(binary, page)
    if place != PLACE.AUTO and not binary.relocate_phdr_table(place):
        raise MalformedElf("it has no room for more program headers")
    _change(binary, edit)
    output = Path(unescape_path(edit.output))
    _write(binary, output)
    shift = anchor.value - before if anchor else 0
    with output.open("r+b") as stream, mmap.mmap(stream.fileno(), 0) as image:
        if shift and (plt := binary.get(TAG.X86_64_PLT)):
            _shift_plt(image, binary, plt.value, shift)
        if page > SMALLEST_PAGE:
            _align_segments(image, page)
        if page > SMALLEST_PAGE and place == PLACE.SEGMENT_GAP:
            _leave_rest_of_gap(image)
        if edit.auditor:
            _retag_auditor(image, binary)
        if edit.spare_search:
            _clear_spare_search(image, edit)
        _erase_old_paths(image, old_tables, shift, edit)


def _write(binary: lief.ELF.Binary, output: Path) -> None:
    """lief is silent about a write that fails. A page more at the end meets the same error, and
    `check` refuses a file that is cut off. Asking lief for the bytes would cost two more copies."""
    with output.open("wb") as stream:
        binary.write(f"/proc/self/fd/{stream.fileno()}")
        size = stream.seek(0, os.SEEK_END)
        stream.write(bytes(SMALLEST_PAGE))
        stream.truncate(size)


def _change(binary: lief.ELF.Binary, edit: Edit) -> None:
    binary.remove(TAG.RPATH)
    binary.remove(TAG.RUNPATH)
    if edit.search:
        # Only a program's DT_RPATH reaches the libraries that its libraries open with dlopen.
        kind = lief.ELF.DynamicEntryRpath if edit.is_program else lief.ELF.DynamicEntryRunPath
        binary.add(kind(_padded_search(edit)))
    if edit.interpreter is not None:
        binary.interpreter = edit.interpreter or "/" * (INTERPRETER_SLOT - 1)
    for old, new in edit.renames.items():
        if library := binary.get_library(old):
            library.name = new
        for requirement in binary.symbols_version_requirement:
            if requirement.name == old:
                requirement.name = new
    # Each goes before the libraries that are there.
    for name in filter(None, (edit.first_needed, edit.auditor)):
        binary.add_library(name)


def _fill_last_page(binary: lief.ELF.Binary, page: int) -> None:
    """Lengthen the zeroed data, so that what lief puts after it starts a page of its own."""
    last = [one for one in binary.segments if one.type == lief.ELF.Segment.TYPE.LOAD][-1]
    end = last.virtual_address + last.virtual_size
    last.virtual_size += page - end % page


def _program_headers(image: mmap.mmap) -> range:
    (start,) = struct.unpack_from("<Q", image, 32)
    (count,) = struct.unpack_from("<H", image, 56)
    return range(start, start + 56 * count, 56)


def _align_segments(image: mmap.mmap, page: int) -> None:
    """Before 2.35, glibc refuses a segment that asks for less alignment than a page has."""
    for header in _program_headers(image):
        kind, alignment = struct.unpack_from("<I44xQ", image, header)
        if kind == _PT_LOAD and alignment < page:
            struct.pack_into("<Q", image, header + 48, page)


def _leave_rest_of_gap(image: mmap.mmap) -> None:
    """lief stretches a segment over the whole gap, and so into the large page of the next one.
    That segment and PT_PHDR need reach no further than the program headers do."""
    headers = _program_headers(image)
    start, end = headers.start, headers.stop
    for header in headers:
        kind, offset, size = struct.unpack_from("<I4xQ16xQ", image, header)
        if kind in (_PT_LOAD, _PT_PHDR) and offset <= start < offset + size:
            struct.pack_into("<QQ", image, header + 32, end - offset, end - offset)


def _padded_search(edit: Edit) -> str:
    return ":".join(edit.search) + "?" * edit.spare_search


def _clear_spare_search(image: mmap.mmap, edit: Edit) -> None:
    padded = os.fsencode(_padded_search(edit))
    start = image.find(padded + b"\0")
    if start < 0:
        raise MalformedElf("the result has lost its search path")
    end = start + len(padded)
    image[end - edit.spare_search : end] = bytes(edit.spare_search)


def _retag_auditor(image: mmap.mmap, binary: lief.ELF.Binary) -> None:
    """lief cannot write a DT_AUDIT, so the auditor was added as the first DT_NEEDED."""
    dynamic = binary.get(lief.ELF.Segment.TYPE.DYNAMIC)
    assert dynamic
    for at in range(dynamic.file_offset, dynamic.file_offset + dynamic.physical_size, 16):
        if struct.unpack_from("<Q", image, at) == (_DT_NEEDED,):
            struct.pack_into("<Q", image, at, _DT_AUDIT)
            return


def _shift_plt(image: mmap.mmap, binary: lief.ELF.Binary, address: int, shift: int) -> None:
    """lief moves the PLT and leaves DT_X86_64_PLT behind; the loader may write through that tag."""
    dynamic = binary.get(lief.ELF.Segment.TYPE.DYNAMIC)
    assert dynamic
    stale = DT_X86_64_PLT.to_bytes(8, "little") + address.to_bytes(8, "little")
    at = image.find(stale, dynamic.file_offset, dynamic.file_offset + dynamic.physical_size)
    if at < 0:
        raise MalformedElf("the result has lost its DT_X86_64_PLT")
    image[at + 8 : at + 16] = (address + shift).to_bytes(8, "little")


def _erase_old_paths(
    image: mmap.mmap, tables: list[tuple[int, bytes]], shift: int, edit: Edit
) -> None:
    """lief leaves behind what it moves or shortens of a table, and in that the build's paths."""
    with Layout.of(unescape_path(edit.source)) as layout:
        before = describe(layout)
    assert before
    replaced = [":".join(before.search), *edit.renames]
    if edit.interpreter is not None:
        replaced.append(before.interpreter)
    live = [os.fsencode(text) for text in (":".join(edit.search), edit.interpreter or "")]
    for offset, content in tables:
        for old in map(os.fsencode, replaced):
            if old and (at := content.find(old + b"\0")) >= 0:
                end = offset + shift + at + len(old)
                left = image[end - len(old) : end].rpartition(b"\0")[2]
                if b"/" in left and old.endswith(left) and not any(left in one for one in live):
                    image[end - len(left) : end] = bytes(len(left))


def _places(edit: Edit) -> Iterator[PLACE]:
    yield PLACE.SEGMENT_GAP
    yield PLACE.AUTO
    # lief shifts a file by one small page, which can bring two segments into one large page.
    with suppress(MalformedElf, OSError), Layout.of(unescape_path(edit.source)) as layout:
        if layout.page_size > SMALLEST_PAGE:
            yield PLACE.BSS_END


def apply(edit: Edit) -> Outcome:
    """New program headers go in a gap between segments if one is large enough, as then no address
    changes and debugging information stays true. Each attempt starts from the pristine file."""
    problem = ""
    for place in _places(edit):
        try:
            rewrite(edit, place)
            slot = check(edit)
            if edit.interpreter == "":
                with open(unescape_path(edit.output), "r+b") as output:
                    output.seek(slot)
                    output.write(bytes(INTERPRETER_SLOT))
            return Outcome(slot)
        except OSError as error:
            return Outcome(error_number=error.errno or 0, problem=str(error))
        except Exception as error:  # lief and pyelftools raise all kinds on a malformed file.
            problem = str(error) or type(error).__name__
    return Outcome(problem=problem)
