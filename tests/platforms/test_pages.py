"""Rewritten aarch64 files still load where pages have 64 KiB."""

import pytest

from tests.support.arm import CROSS_GCC, LARGE_PAGE, require_large_pages
from tests.support.elves import cc
from xls.relocate.edit import Edit
from xls.relocate.layout import Layout
from xls.relocate.rewriter import Rewriter


@pytest.mark.parametrize("flags", [["-shared", "-fPIC"], ["-pie"], ["-no-pie"]])
def test_no_two_segments_come_to_share_a_page_wherever_the_code_ends(tmp_path, flags):
    def build(padding):
        source = f"const char text[{padding}] = {{1}}; int zeros[99], one = 1; int main() {{}}"
        return cc(tmp_path / "pristine", source, *flags, compiler=CROSS_GCC)

    with Layout.of(build(64)) as layout:
        size = next(one.p_filesz for one in layout.segments if one.p_type == "PT_LOAD")
    is_program = "-shared" not in flags
    with Rewriter() as rewriter:
        for room in (40_000, 3000, 600, 200, 16, -200):
            pristine, output = build(LARGE_PAGE - size + 64 - room), tmp_path / "output"
            interpreter = "" if is_program else None
            edit = Edit(str(pristine), str(output), ("/long" * 99,), is_program, interpreter)
            assert rewriter.apply(edit).problem == ""
            require_large_pages(output)
