"""Which ELF files may be stored as they are: test data, and programs that carry a payload."""

import re
from contextlib import suppress

from xls.archives.tree import Tree
from xls.relocate.edit import PAYLOAD_SECTIONS
from xls.relocate.layout import Layout, MalformedElf
from xls.relocate.linkage import HOST_FOLDERS, Linkage, is_runtime, own_folders

_TEST_DATA = re.compile(r"(^|/)test[-_]?data/", re.IGNORECASE)
_TESTS = re.compile(r"(^|/)_*(tests?|testing|testsuite|fixtures?|corpus|samples?|examples?)_*/")
_LOADED = re.compile(r"\.(so(\.\d+)*|node)$|(^|/)s?bin/[^/]+$")


def is_test_data(path: str) -> bool:
    """Whether a file lies where projects keep the inputs of their tests, as Go does."""
    return _TEST_DATA.search(path) is not None


def may_be_data(tree: Tree, path: str) -> bool:
    """Whether a file that cannot be made to run is better stored as it is than refused."""
    if is_test_data(path) or _TESTS.search(path):
        return True
    return not (tree.file(path).executable or _LOADED.search(path))


def may_stay(tree: Tree, linkage: Linkage) -> bool:
    """Whether a file that cannot be rewritten is of use as it is."""
    if may_be_data(tree, linkage.file):
        return True
    return _carries_payload(tree, linkage) and _runs_unchanged(linkage)


def _carries_payload(tree: Tree, linkage: Linkage) -> bool:
    with suppress(MalformedElf), Layout.of(tree.on_disk(linkage.file)) as layout:
        return linkage.elf.has_payload or not PAYLOAD_SECTIONS.isdisjoint(layout.sections)
    return linkage.elf.has_payload


def _runs_unchanged(linkage: Linkage) -> bool:
    """Whether the host's loader finds all that the file needs, with the paths that it has."""
    elf = linkage.elf
    if any("/" in name for name in elf.needed):
        return False
    if elf.interpreter and not elf.interpreter.startswith(HOST_FOLDERS):
        return False
    searched = own_folders(elf, linkage.file, ())
    return all(is_runtime(name) or at.folder in searched for name, at in linkage.found.items())
