import re

import pytest

from xls.fs.scanner import WINDOW, mapped, matches


@pytest.mark.parametrize("filler", [b"\0", b" "])
@pytest.mark.parametrize("before_the_edge", [0, 1, 5, 12, 13])
def test_a_path_at_the_edge_of_a_window_is_found_whole(tmp_path, filler, before_the_edge):
    path = b"/usr/lib/gcc"
    first = filler * (WINDOW - before_the_edge) + path + filler
    (file := tmp_path / "binary").write_bytes(first + filler * WINDOW + path)
    with mapped(file) as image:
        found = [(one.start(), one[0]) for one in matches(re.compile(rb"/usr/[\w/]+"), image)]
    assert found == [(WINDOW - before_the_edge, path), (len(first) + WINDOW, path)]
