import os
import time

from xls.fs.files import children
from xls.fs.scratch import UNTOUCHED_SECONDS, scratch_folder, sweep


def age(path):
    long_ago = time.time() - UNTOUCHED_SECONDS - 60
    os.utime(path, (long_ago, long_ago))


def test_a_folder_in_use_is_never_swept_however_old_it_is(tmp_path):
    with scratch_folder(tmp_path) as folder:
        age(folder)
        sweep(tmp_path)
        assert folder.is_dir()
    assert children(tmp_path) == []


def test_what_has_no_lock_is_swept_only_when_it_is_old_and_has_the_prefix(tmp_path):
    for name in ("xls-old", "xls-recent", "other"):
        (tmp_path / name).mkdir()
    age(tmp_path / "xls-old")
    age(tmp_path / "other")
    sweep(tmp_path, "xls-")
    assert [path.name for path in children(tmp_path)] == ["other", "xls-recent"]
