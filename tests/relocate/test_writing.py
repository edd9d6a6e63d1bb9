"""What lief writes must be whole, although it says nothing of a write that fails."""

import errno
import os
import resource

import pytest

from tests.support.command import run, write
from tests.support.elves import cc
from xls.relocate.edit import Edit, check
from xls.relocate.layout import MalformedElf
from xls.relocate.lief_edit import apply
from xls.relocate.rewriter import MAX_BYTES_AT_ONCE, Rewriter

LARGE = "char data[1 << 20] = {1}; int main() {}"


def edit_of(source):
    return Edit(str(source), f"{source}.out", ("/x",), True)


def test_a_write_that_fails_gives_its_error(tmp_path):
    edit = edit_of(cc(tmp_path / "in", LARGE))
    with Rewriter() as rewriter:
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 19, before[1]))
        try:
            rewriter.start()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        with pytest.raises(OSError) as raised:
            rewriter.apply(edit)
    assert raised.value.errno == errno.EFBIG


def test_a_result_that_is_cut_off_anywhere_is_refused(tmp_path):
    built = cc(tmp_path / "in", LARGE)
    run(["objcopy", f"--add-section=.late={write(tmp_path / 'late', 'x' * 9000)}", built])
    edit = edit_of(built)
    assert apply(edit).problem == ""
    whole = os.path.getsize(edit.output)
    for size in (whole - 1, whole - 5000, whole // 2, 100):
        os.truncate(edit.output, size)
        with pytest.raises(MalformedElf):
            check(edit)


def test_a_file_that_is_larger_than_all_the_room_is_still_rewritten(tmp_path):
    edit = edit_of(cc(tmp_path / "in", f"char data[{MAX_BYTES_AT_ONCE}] = {{1}}; int main() {{}}"))
    with Rewriter() as rewriter:
        assert rewriter.apply(edit).problem == ""
    run(["sh", "-c", 'chmod +x "$0"; "$0"', edit.output])
