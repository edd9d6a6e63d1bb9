"""Kernel modules that `xls system activate` cannot use."""

import gzip

from tests.support.command import Xls


def test_a_module_that_cannot_be_decompressed_is_refused_by_name(tmp_path):
    root = Xls(tmp_path, XLS_SYSTEM_ROOT=tmp_path / "system")
    (root.cwd / "tree").mkdir()
    (root.cwd / "tree/bad.ko.gz").write_bytes(gzip.compress(b"")[:10] + b"\xff" * 20)
    root.ingest("tree", "kmod-x-bad", "1", "--system")
    root("install", "kmod-x-bad", "--system")
    said = root.fails("system", "activate", "--unit-dir", "units", code="wrong-kernel")
    assert "bad.ko.gz" in said
