"""One change to one ELF file, and the check of its result with pyelftools."""

import itertools
import struct

from xls.model.manifest import INTERPRETER_SLOT
from xls.model.text import unescape_path
from xls.model.value import Value
from xls.relocate.elf import describe
from xls.relocate.layout import SMALLEST_PAGE, Layout, MalformedElf

DT_X86_64_PLT = 0x70000000
PAYLOAD_SECTIONS = frozenset({".bun", ".note.sui", "pydata"})
"""Where bun, deno and PyInstaller put the program that they pack."""
_EXECUTABLE, _ALLOCATED = 4, 2
_STEP = 1 << 16


class Edit(Value, frozen=True):
    """Paths are escaped, as the worker gets this as JSON."""

    source: str
    output: str
    search: tuple[str, ...]
    is_program: bool
    interpreter: str | None = None
    """None keeps the present one; "" makes an empty slot."""
    renames: dict[str, str] = {}
    first_needed: str = ""
    """A library to load before all others."""
    auditor: str = ""
    spare_search: int = 0
    """How many zeros to leave after the search path."""


class Outcome(Value, frozen=True):
    slot: int = 0
    problem: str = ""
    error_number: int = 0


def check(edit: Edit) -> int:
    """Raise MalformedElf unless the output is the source with just this edit; give its slot."""
    with Layout.of(unescape_path(edit.source)) as old, Layout.of(unescape_path(edit.output)) as new:
        return _compare(edit, old, new)


def _compare(edit: Edit, old: Layout, new: Layout) -> int:
    before, after = describe(old), describe(new)
    if before is None or after is None:
        raise MalformedElf("the result is not dynamically linked")
    _expect(after.search == edit.search and not after.ignored_search, "search path")
    spare = new.at(after.search_end, edit.spare_search)
    _expect(spare == bytes(edit.spare_search), "room after its search path")
    needed = [edit.first_needed] if edit.first_needed else []
    needed += [edit.renames.get(name, name) for name in before.needed]
    _expect(after.needed == tuple(needed), "libraries")
    _expect(after.auditor == (edit.auditor or before.auditor), "auditor")
    _expect(after.soname == before.soname, "name")
    offset, size = after.interpreter_span
    if edit.interpreter == "":
        _expect(size == INTERPRETER_SLOT and not after.interpreter.strip("/"), "interpreter")
    else:
        _expect(after.interpreter == (edit.interpreter or before.interpreter), "interpreter")
    _check_layout(old, new, is_program=edit.is_program)
    return offset


def _expect(holds: bool, what: str) -> None:
    if not holds:
        raise MalformedElf(f"the result has the wrong {what}")


def _check_layout(old: Layout, new: Layout, *, is_program: bool) -> None:
    loads = [segment for segment in new.segments if segment.p_type == "PT_LOAD"]
    for first, second in itertools.pairwise(loads):
        _expect(first.p_vaddr + first.p_memsz <= second.p_vaddr, "order of segments")
    for load in loads:
        _expect((load.p_vaddr - load.p_offset) % max(load.p_align, 1) == 0, "alignment")
    if old.page_size > SMALLEST_PAGE and _fits_pages(old, old.page_size):
        _expect(_fits_pages(new, old.page_size), "layout for large pages")
    if is_program:
        # Before 5.18, Linux works out the headers' address from the first segment alone.
        address = loads[0].p_vaddr - loads[0].p_offset + new.header.e_phoff
        _expect(new.offset_of(address, 56 * len(new.segments)) == new.header.e_phoff, "headers")

    sections = new.sections
    stored = [section for section in sections.values() if section.sh_type != "SHT_NOBITS"]
    _expect(all(section.sh_offset + section.sh_size <= new.size for section in stored), "length")
    _expect(old.sections.keys() <= sections.keys(), "sections")
    content = {
        name: section
        for name, section in old.sections.items()
        if section.sh_type == "SHT_PROGBITS" and section.sh_flags & _ALLOCATED
        if section.sh_size and name != ".interp"
    }
    shifts = {sections[name].sh_addr - section.sh_addr for name, section in content.items()}
    _expect(len(shifts) <= 1, "addresses")
    shift = shifts.pop() if shifts else new.header.e_entry - old.header.e_entry
    _expect(old.header.e_entry in (0, new.header.e_entry - shift), "entry point")
    for name, section in content.items():
        if section.sh_flags & _EXECUTABLE or not shift:  # A shift changes pointers in data.
            offset = new.offset_of(section.sh_addr + shift, section.sh_size)
            _expect_copy(old, new, name, offset)
    for name in PAYLOAD_SECTIONS.intersection(old.sections):
        _expect_copy(old, new, name, sections[name].sh_offset)
    # bun records its payload's address where no relocation would correct it.
    _expect(not (shift and ".bun" in sections), "address of its payload")
    _expect(_plt(new) == [address + shift for address in _plt(old)], "DT_X86_64_PLT")


def _fits_pages(layout: Layout, page: int) -> bool:
    """A segment that starts in the page in which another ends is mapped over that one's end."""
    loads = [segment for segment in layout.segments if segment.p_type == "PT_LOAD"]
    if any((load.p_vaddr - load.p_offset) % page for load in loads):
        return False
    return all(
        (first.p_vaddr + first.p_memsz - 1) // page < second.p_vaddr // page
        for first, second in itertools.pairwise(loads)
    )


def _expect_copy(old: Layout, new: Layout, name: str, offset: int) -> None:
    section = old.sections[name]
    _expect(offset >= 0, f"place for {name}")
    for start in range(0, section.sh_size, _STEP):
        size = min(_STEP, section.sh_size - start)
        _expect(new.at(offset + start, size) == old.at(section.sh_offset + start, size), name)


def _plt(layout: Layout) -> list[int]:
    if layout.header.e_machine != "EM_X86_64":
        return []
    dynamic = next(segment for segment in layout.segments if segment.p_type == "PT_DYNAMIC")
    tags = struct.iter_unpack("<2Q", layout.at(dynamic.p_offset, dynamic.p_filesz // 16 * 16))
    return [value for tag, value in tags if tag == DT_X86_64_PLT]
