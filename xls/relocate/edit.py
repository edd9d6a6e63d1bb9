"""One change to one ELF file, and the check of its result with pyelftools."""

import itertools
from typing import Any

from xls.model.manifest import INTERPRETER_SLOT
from xls.model.value import Value, unescape_path
from xls.relocate.elf import MalformedElf, inspect

DT_X86_64_PLT = 0x70000000
_EXECUTABLE, _ALLOCATED = 4, 2


class Edit(Value, frozen=True):
    """Paths are escaped, as the worker gets this as JSON."""

    source: str
    output: str
    search: tuple[str, ...]
    is_program: bool
    interpreter: str | None = None
    """None keeps the present one; "" makes an empty slot."""
    renames: dict[str, str] = {}


class Outcome(Value, frozen=True):
    slot: int = 0
    problem: str = ""
    error_number: int = 0


def check(edit: Edit) -> int:
    """Raise MalformedElf unless the output is the source with just this edit; give its slot."""
    source, output = unescape_path(edit.source), unescape_path(edit.output)
    before, after = inspect(source), inspect(output)
    if before is None or after is None:
        raise MalformedElf("the result is not dynamically linked")
    _expect(after.search == edit.search and not after.ignored_search, "search path")
    _expect(after.needed == tuple(edit.renames.get(n, n) for n in before.needed), "libraries")
    _expect(after.soname == before.soname, "name")
    offset, size = after.interpreter_span
    if edit.interpreter == "":
        _expect(size == INTERPRETER_SLOT and not after.interpreter.strip("/"), "interpreter")
    else:
        _expect(after.interpreter == (edit.interpreter or before.interpreter), "interpreter")

    from elftools.elf.elffile import ELFFile

    with open(source, "rb") as old, open(output, "rb") as new:
        _check_layout(ELFFile(old), ELFFile(new), is_program=edit.is_program)
    return offset


def _expect(holds: bool, what: str) -> None:
    if not holds:
        raise MalformedElf(f"the result has the wrong {what}")


def _check_layout(old: Any, new: Any, *, is_program: bool) -> None:
    segments = list(new.iter_segments())
    loads = [segment.header for segment in segments if segment["p_type"] == "PT_LOAD"]
    for first, second in itertools.pairwise(loads):
        _expect(first.p_vaddr + first.p_memsz <= second.p_vaddr, "order of segments")
    for load in loads:
        _expect((load.p_vaddr - load.p_offset) % max(load.p_align, 1) == 0, "alignment")
    if is_program:
        # Before 5.18, Linux works out the headers' address from the first segment alone.
        address = loads[0].p_vaddr - loads[0].p_offset + new["e_phoff"]
        _expect(new["e_phoff"] in new.address_offsets(address, 56 * len(segments)), "headers")

    sections = {section.name: section for section in new.iter_sections()}
    content = [
        section
        for section in old.iter_sections("SHT_PROGBITS")
        if section["sh_flags"] & _ALLOCATED and section["sh_size"] and section.name != ".interp"
    ]
    _expect(all(section.name in sections for section in old.iter_sections()), "sections")
    shifts = {sections[section.name]["sh_addr"] - section["sh_addr"] for section in content}
    _expect(len(shifts) <= 1, "addresses")
    shift = shifts.pop() if shifts else new["e_entry"] - old["e_entry"]
    _expect(not old["e_entry"] or new["e_entry"] == old["e_entry"] + shift, "entry point")
    for section in content:
        if section["sh_flags"] & _EXECUTABLE or not shift:  # A shift changes pointers in data.
            offset = next(new.address_offsets(section["sh_addr"] + shift, section["sh_size"]), -1)
            _expect(offset >= 0, f"place for {section.name}")
            new.stream.seek(offset)
            _expect(new.stream.read(section["sh_size"]) == section.data(), section.name)
    _expect(_plt(new) == [address + shift for address in _plt(old)], "DT_X86_64_PLT")


def _plt(elf: Any) -> list[int]:
    if elf["e_machine"] != "EM_X86_64":
        return []
    dynamic = next(elf.iter_segments("PT_DYNAMIC")).data()
    words = memoryview(dynamic[: len(dynamic) // 16 * 16]).cast("Q")
    return [words[i + 1] for i in range(0, len(words), 2) if words[i] == DT_X86_64_PLT]
