"""ELF files that are test data or carry a payload, and the limit on lief's time."""

import fcntl
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.command import run, write
from tests.support.elves import cc, library, program
from xls.relocate.edit import Edit, check
from xls.relocate.layout import MalformedElf
from xls.relocate.lief_edit import PLACE, rewrite
from xls.relocate.rewriter import Rewriter

MAIN = "int main() {}"
READS_ITS_END = """#include <stdio.h>
int main() {
    char end[8] = "";
    FILE *self = fopen("/proc/self/exe", "r");
    fseek(self, -7, SEEK_END);
    fread(end, 1, 7, self);
    puts(end);
}"""


@pytest.mark.parametrize("flags", [[], ["--freeze"]])
def test_test_data_is_stored_as_it_is(xls, flags):
    tree, gone = xls.cwd / "tree", library(xls.cwd / "gone", "gone").parent
    sound = cc(tree / "src/elf/testdata/sound", MAIN, "-Wl,-rpath,/build").read_bytes()
    for folder in ("src/elf/testdata", "tests"):
        program(tree / folder / "needy", gone, "gone")
        cc(tree / folder / "android", MAIN, "-Wl,--dynamic-linker=/system/bin/linker64")
        (tree / folder / "cut").write_bytes(sound[:3000])
    (tree / "src/magic.bin").write_bytes(sound[:20])
    (tree / "src/elf/testdata/libc.so.6").write_bytes((gone / "libgone.so").read_bytes())
    cc(tree / "bin/app", MAIN)
    (gone / "libgone.so.1").unlink()
    entry = xls.ingest(tree, "go", "1", *flags)
    for path in filter(lambda path: path.is_file(), tree.rglob("*")):
        assert (entry / path.relative_to(tree)).read_bytes() == path.read_bytes(), path


def test_a_program_still_finds_the_payload_at_its_end(xls):
    built = cc(xls.cwd / "tree/bin/app", READS_ITS_END, "-Wl,-rpath,/build")
    built.write_bytes(built.read_bytes() + b"payload")
    stored = xls.ingest("tree", "app") / "bin/app"
    assert stored.read_bytes() == built.read_bytes() and run([stored]).stdout == "payload\n"


def test_a_program_with_a_payload_is_refused_only_if_it_would_not_find_its_library(xls):
    libraries = library(xls.cwd / "tree/lib").parent
    words = ["ingest", "tree", "--name=app", "--version=1"]
    built = program(xls.cwd / "tree/bin/app", libraries)
    built.write_bytes(built.read_bytes() + b"payload")
    assert "appended" in xls.fails(*words, code="cannot-relocate")
    program(built, libraries, "greet", "-Wl,-rpath,$ORIGIN/../lib")
    built.write_bytes(built.read_bytes() + b"payload")
    stored = xls(*words)
    libraries.rename(xls.cwd / "elsewhere")
    assert run([f"{stored}/bin/app"]).stdout == "hello\n"


@pytest.mark.parametrize("section", ["pydata", ".note.sui", ".bun"])
def test_a_payload_in_a_section_is_kept(xls, section):
    built = cc(xls.cwd / "tree/bin/app", MAIN, "-Wl,-rpath,/build")
    payload = write(xls.cwd / "payload", "a packed program" * 1000)
    run(["objcopy", f"--add-section={section}={payload}", built])
    stored = xls.ingest("tree", "app") / "bin/app"
    run(["objcopy", f"--dump-section={section}={xls.cwd}/kept", stored, xls.cwd / "copy"])
    assert (xls.cwd / "kept").read_text() == payload.read_text()
    run([stored])


def test_a_rewrite_that_moves_the_payload_of_bun_is_not_accepted(tmp_path):
    source = '__attribute__((section(".bun"))) char payload[] = "payload";' + MAIN
    edit = Edit(str(cc(tmp_path / "in", source, "-pie")), str(tmp_path / "out"), ("/x",), True)
    rewrite(edit, PLACE.AUTO)
    with pytest.raises(MalformedElf, match="payload"):
        check(edit)


def test_time_that_lief_spends_waiting_is_not_counted(tmp_path):
    edit = Edit(str(cc(tmp_path / "in", MAIN)), str(tmp_path / "out"), ("/x",), True)
    before = signal.signal(signal.SIGIO, signal.SIG_IGN)
    with Rewriter(seconds_per_file=1) as rewriter, ThreadPoolExecutor() as pool:
        with open(edit.source, "rb") as held:
            # While this lease is held, the worker waits to open the file.
            fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            outcome = pool.submit(rewriter.apply, edit)
            while fcntl.fcntl(held, fcntl.F_GETLEASE) == fcntl.F_WRLCK and not outcome.done():
                time.sleep(0.02)
            time.sleep(1.5)
            assert not outcome.done()
            fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        signal.signal(signal.SIGIO, before)
        assert outcome.result().problem == ""


def test_time_that_lief_spends_working_is_limited(tmp_path):
    large = cc(tmp_path / "in", "char data[30 << 20] = {1};" + MAIN)
    with Rewriter(seconds_per_file=0.001) as rewriter:
        outcome = rewriter.apply(Edit(str(large), str(tmp_path / "out"), ("/x",), True))
    assert "processor time" in outcome.problem
