"""Ingesting what projects publish besides archives: one program, a deb or an AppImage."""

import shutil
import sys

import pytest

from tests.support.command import Xls, run, script, write
from tests.support.elves import cc, library, program

CONTROL = "Package: t\nVersion: 1\nArchitecture: all\nMaintainer: m\nDescription: d\n"


def damage(path):
    path.chmod(0o755)
    path.write_text("damaged")


def test_one_program_is_one_entry_however_it_is_compressed(xls):
    cc(xls.cwd / "tree/bin/t", 'int puts(const char *); int main() { puts("ran"); }')
    expected = xls.ingest("tree", "t")
    for tool in ("cat", "gzip", "xz", "bzip2", "zstd"):
        xls.sh(f"{tool} < tree/bin/t > download")
        assert xls.ingest("download", "t") == expected


def test_a_compressed_script_runs_and_is_repaired(xls):
    xls.sh(r"printf '#!/bin/sh\necho ran\n' | gzip > download")
    damage(xls.ingest("download", "t") / "bin/t")
    xls("verify", "--repair")
    assert xls("run", "t", "--", "t") == "ran"


def test_a_compressed_file_that_is_no_program_is_explained(xls):
    xls.sh("echo prose | gzip > a")
    assert "neither a tar" in xls.fails("ingest", "a", "--name=t", "--version=1")


def test_a_python_zip_application_stays_one_program(xls):
    write(xls.cwd / "app/__main__.py", "print('ran')")
    xls.run(sys.executable, "-m", "zipapp", "app", "-p", sys.executable)
    assert run([xls.ingest("app.pyz", "t") / "bin/t"]).stdout == "ran\n"


def test_a_deb_runs_from_the_store_with_each_compressor(xls):
    root = xls.cwd / "root"
    write(root / "DEBIAN/control", CONTROL)
    script(root / "DEBIAN/postinst", f"touch {xls.cwd}/configured")
    library(root / "opt/vendor/lib")
    program(root / "opt/vendor/app", root / "opt/vendor/lib", "greet")
    write(root / "usr/share/t/data", "data\n")
    body = 'cd /usr/share/t; cat data "/usr/share/t/data"; echo /usr/bin "/x"/usr/share/t'
    script(root / "usr/bin/t", f"{body}; exec /opt/vendor/app")
    (root / "usr/bin/app").symlink_to("/opt/vendor/app")
    entries = set()
    for compressor in ("none", "gzip", "xz", "zstd"):
        xls.run("dpkg-deb", f"-Z{compressor}", "--build", root, "t.deb")
        entries.add(xls.ingest("t.deb", "t"))
    shutil.rmtree(root)
    (entry,) = entries
    damage(entry / "opt/vendor/app")
    xls("verify", "--repair")
    xls("install", "t")
    assert xls.shim("app") == "hello"
    assert xls.shim("t") == "data\ndata\n/usr/bin /x/usr/share/t\nhello"
    assert not (xls.cwd / "configured").exists()


@pytest.mark.parametrize("compressor", ["gzip", "zstd"])
def test_an_appimage_runs_without_its_runtime(xls, compressor):
    app = xls.cwd / "AppDir"
    library(app / "usr/lib")
    program(app / "usr/bin/app", app / "usr/lib")
    program(app / "usr/bin/plugin", library(xls.cwd / "host", "gl").parent, "gl")
    script(app / "AppRun", 'echo "$1"; exec "$APPDIR/usr/bin/app"')
    runtime = bytearray(cc(xls.cwd / "runtime", "int main() { return 1; }").read_bytes())
    runtime[8:11] = b"AI\2"
    xls.run("mksquashfs", app, "image", "-comp", compressor)
    whole = runtime + (xls.cwd / "image").read_bytes()
    shutil.rmtree(app)
    (xls.cwd / "t.AppImage").write_bytes(whole)
    xls.ingest("t.AppImage", "t")
    xls("install", "t")
    assert xls.shim("t", "said") == "said\nhello"

    (xls.cwd / "t.AppImage").write_bytes(whole[: len(runtime) + 200])
    xls.fails("ingest", "t.AppImage", "--name=t", "--version=2", code="bad-archive")


def test_the_first_releases_entry_with_litter_and_test_data_is_repaired(tmp_path, release):
    old, new = Xls(tmp_path, program=release), Xls(tmp_path)
    cc(old.cwd / "t/testdata/app", "int main() {}", "-Wl,-rpath,/build")
    (old.cwd / "._t").write_bytes(b"\0\5\26\7\0\2\0\0")
    old.sh("tar cf a ._t t")
    entry = old.ingest("a", "t")
    damage(entry / "._t")
    damage(entry / "t/testdata/app")
    new("verify", "--repair")
    new("verify")
    assert (entry / "._t").read_bytes() == (old.cwd / "._t").read_bytes()
