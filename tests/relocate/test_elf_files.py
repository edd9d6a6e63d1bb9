import re
import shutil

import pytest

from tests.support.command import Xls, run, script, write
from tests.support.elves import cc, library, program, search_path, two_packages
from xls.relocate.edit import Edit, check
from xls.relocate.lief_edit import PLACE, rewrite


@pytest.mark.parametrize("flags", [[], ["-no-pie"], ["-Wl,-z,max-page-size=65536"]])
def test_a_program_and_its_library_outlive_their_build_folders_with_one_hash(tmp_path, flags):
    libs, apps = two_packages(tmp_path, *flags)
    users = [Xls(tmp_path), Xls(tmp_path, home="a much longer, ünïcode home")]
    for user in users:
        lib = user.ingest(libs, "greet")
        app = user.ingest(apps, "app", "1", "--dep", "greet")
        user("install", "app")
    shutil.rmtree(libs)
    shutil.rmtree(apps)

    assert [user.shim("app") for user in users] == ["hello", "hello"]
    assert users[0].entries() == users[1].entries()
    assert search_path(app / "bin/app") == ("RPATH", [f"$ORIGIN/../../../greet/{lib.name}/lib"])
    assert b"lib-build" not in (app / "bin/app").read_bytes()


def test_libraries_of_one_package_find_each_other_from_origin(xls):
    tree = xls.cwd / "tree"
    library(tree / "lib/private", "inner")
    outer = "const char *inner(void); const char *greet(void) { return inner(); }"
    private = [f"-L{tree}/lib/private", "-linner", f"-Wl,-rpath,{tree}/lib/private"]
    cc(tree / "lib/libgreet.so", outer, "-shared", "-fPIC", *private)
    program(tree / "bin/app", tree / "lib", "greet", "-Wl,-rpath,$ORIGIN/../plugins:/build/gone")
    entry = xls.ingest(tree, "app")
    shutil.rmtree(tree)

    assert run([entry / "bin/app"]).stdout == "hello\n"
    assert search_path(entry / "bin/app") == ("RPATH", ["$ORIGIN/../lib", "$ORIGIN/../plugins"])
    assert search_path(entry / "lib/libgreet.so") == ("RUNPATH", ["$ORIGIN/private"])


def test_a_library_linked_by_its_path_is_found_by_name(xls):
    tree = xls.cwd / "tree"
    nameless = cc(tree / "lib/libn.so", "int n(void) { return 0; }", "-shared", "-fPIC")
    cc(tree / "bin/app", "int n(void); int main() { return n(); }", nameless)
    entry = xls.ingest(tree, "app")
    shutil.rmtree(tree)
    assert run([entry / "bin/app"]).returncode == 0


def test_an_unresolved_library_is_named_with_its_user_and_the_ways_out(xls):
    _, apps = two_packages(xls.cwd)
    words = ["ingest", apps, "--name", "app", "--version", "1"]
    error = xls.fails(*words, code="unresolved-library")
    assert all(part in error for part in ("bin/app", "libgreet.so.1", "--dep", "--freeze"))
    assert xls.entries() == []
    assert search_path(f"{xls(*words, '--host-lib', 'libgreet.*')}/bin/app") is None


def test_what_needs_no_change_keeps_its_bytes(xls):
    tree, main = xls.cwd / "tree", "int main() {}"
    cc(tree / "bin/plain", main, "-lm")
    cc(tree / "bin/static", main, "-static")
    cc(tree / "bin/static-pie", main, "-static-pie")
    cc(tree / "lib/object.o", main, "-c")
    foreign = bytearray(cc(tree / "lib/foreign", main, "-Wl,-rpath,/build").read_bytes())
    foreign[18] = 243  # RISC-V
    (tree / "lib/foreign").write_bytes(foreign)
    (tree / "bin/payload").write_bytes((tree / "bin/plain").read_bytes() + b"payload")
    entry = xls.ingest(tree, "app")
    for path in tree.glob("*/*"):
        assert (entry / path.relative_to(tree)).read_bytes() == path.read_bytes()


def test_a_program_with_a_payload_is_not_changed_silently(xls):
    built = cc(xls.cwd / "tree/bin/app", "int main() {}", "-Wl,-rpath,/build")
    built.write_bytes(built.read_bytes() + b"payload")
    done = xls.run(xls.program, "ingest", "tree", "--name", "app", "--version", "1")
    assert "bin/app: is unchanged" in done.stderr and "appended" in done.stderr
    assert run([f"{done.stdout.strip()}/bin/app"]).returncode == 0


def test_debugging_information_stays_true(xls):
    libs, apps = two_packages(xls.cwd, "-g")
    xls.ingest(libs, "greet")
    stored = xls.ingest(apps, "app", "1", "--dep", "greet") / "bin/app"
    address = re.search(r"(\w+) T main", run(["nm", stored]).stdout)[1]
    assert run(["addr2line", "-e", stored, address]).stdout.strip().endswith("<stdin>:2")


def test_the_build_folder_is_replaced_in_text_and_links_but_only_where_it_is_a_whole_path(xls):
    tree = xls.cwd / "tree"
    write(tree / "share/data", "data")
    script(tree / "bin/show", f"cat {tree}/share/data; echo ' {tree}2 /x{tree}'")
    write(tree / "lib/pkgconfig/a.pc", f"Name: a\nDescription: a\nVersion: 1\nLibs: -L{tree}/lib\n")
    (tree / "share/link").symlink_to(tree / "share/data")
    entry = xls.ingest(tree, "a")
    assert Xls(xls.folder, home="other").ingest(tree, "a").name == entry.name
    shutil.rmtree(tree)

    assert run([entry / "bin/show"]).stdout == f"data {tree}2 /x{tree}\n"
    assert (entry / "share/link").read_text() == "data"
    flags = run(["pkgconf", "--libs", entry / "lib/pkgconfig/a.pc"]).stdout
    assert flags.startswith(f"-L{entry}/lib")


@pytest.mark.parametrize("flags", [["-no-pie"], ["-pie"]])
def test_a_file_with_no_gap_between_its_segments_is_rewritten_soundly(tmp_path, flags):
    source = "char zeros[9000]; __thread int own = 7; int main() { return zeros[8999] + own; }"
    edit = Edit(
        str(cc(tmp_path / "in", source, *flags)), str(tmp_path / "out"), ("/" + "x" * 400,), True
    )
    rewrite(edit, PLACE.AUTO)
    check(edit)
    (tmp_path / "out").chmod(0o755)
    assert run([tmp_path / "out"], status=None).returncode == 7
