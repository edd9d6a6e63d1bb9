"""Telling the ELF files that a package runs from those that it only carries."""

import re

from xls.archives.tree import Tree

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
