"""How the C sources depend on each other."""

import graphlib
import re
from pathlib import Path

from shims.build import SOURCES
from xls.store import programs


def includes():
    """A module is a header with its C file: for each, the others that it includes."""
    found = {}
    for file in SOURCES.rglob("*.[ch]"):
        module = file.with_suffix("")
        named = re.findall(r'^#include "(.+)"', file.read_text(), re.MULTILINE)
        headers = {(file.parent / name).resolve().with_suffix("") for name in named}
        found.setdefault(module, set()).update(headers - {module})
    return found


def test_no_module_includes_itself_by_way_of_others():
    modules = includes()
    assert any(modules.values())
    assert set(graphlib.TopologicalSorter(modules).static_order()) == set(modules)


def test_a_program_includes_only_its_own_headers_and_the_common_ones():
    for module, headers in includes().items():
        assert {header.parent for header in headers} <= {module.parent, SOURCES / "common"}, module


def test_the_package_carries_every_source_for_cross_compiling():
    def sources(folder: Path):
        return {file.relative_to(folder) for file in folder.rglob("*.[ch]")}

    assert sources(programs.shipped("sources/commands.json").parent) == sources(SOURCES)
