"""Cabin projects with the store's compilers."""

import shutil
import zlib
from pathlib import Path

import pytest

from tests.support.cabin import commands, package, printing, rebuilt, target
from tests.support.command import CHECKOUT, write
from tests.support.server import Server

GREETING = f"Hello, world! {zlib.crc32(b'Hello, world!'):08x}"


@pytest.fixture
def user(with_gcc):
    """Its PATH has xls, and what xls needs to reach Debian, but no compiler and no Ninja."""
    with_gcc("remove", "gcc")
    folder = with_gcc.folder / "bin"
    folder.mkdir()
    for name in ("xls", "apt-get", "apt-config", "bwrap", "dpkg", "gpgv", "sh", "rm", "tar"):
        (folder / name).symlink_to(shutil.which(name, path=with_gcc.env["PATH"]))
    with_gcc.env["PATH"] = str(folder)
    return with_gcc


def test_a_new_project_runs_with_its_locked_compiler_and_the_stores_ninja(user):
    user("cabin", "new", "app")
    user.cwd /= "app"
    write(user.cwd / "xls.toml", '[tools]\ngcc = "15"\n')
    user("install")
    done = user.run("xls", "cabin", "run")
    assert done.stdout.endswith("Hello from Cabin\n") and "ninja is missing" in done.stderr
    assert user.run(commands(user.cwd)["main.cc"][0], "-dumpversion").stdout == "15\n"

    printing(user.cwd, 0, '[dependencies]\nzlib = { system = true, version = "1" }\n')
    assert "`xls install zlib --save`" in user.fails("cabin", "build")


def test_a_header_of_a_library_that_leaves_the_project_is_read_again(user):
    for value in "12":
        write(user.folder / f"tree{value}/include/n.h", f"#define N {value}\n")
        user.ingest(user.folder / f"tree{value}", "n", value)
    printing(user.cwd, "N", '[target.other]\ntype = "library"\nsources = ["other.c"]\n')
    write(user.cwd / "main.c", "#include <n.h>\n" + (user.cwd / "main.c").read_text())
    write(user.cwd / "other.c", "#include <stdio.h>\n")
    write(user.cwd / "xls.toml", '[tools]\ngcc = "15"\nn = "1"\n')
    user("cabin", "build")
    write(user.cwd / "xls.toml", '[tools]\ngcc = "15"\nn = "2"\n')
    assert rebuilt(user.cwd, lambda: user("cabin", "build")) == ["main", "main.c.o"]
    assert user("cabin", "run", "-q") == "2"


@pytest.fixture
def example(user):
    """The user is in a copy of the example workspace, whose registry is on loopback."""
    registry = user.folder / "registry"
    user("cabin", "publish", "--registry-dir", registry, cwd=CHECKOUT / "examples/greeting")
    user.cwd = shutil.copytree(CHECKOUT / "examples/workspace", user.cwd / "a workspace")
    with Server(registry) as server:
        write(user.cwd / ".cabin/config.toml", f'[registry]\nindex-url = "{server.url}"\n')
        yield


@pytest.mark.usefixtures("example")
def test_the_example_builds_and_tests_with_gcc_and_runs_from_a_bundle(user):
    assert "2 passed; 0 failed" in user("cabin", "test")
    assert user("cabin", "run", "-q", "--features", "loud", "--", "me").startswith("HELLO, ME!")

    _, library = user("build", ".").splitlines()
    stored = user.run("/bin/sh", "-c", "echo */*.[ah]", cwd=library).stdout.split()
    assert stored == ["include/checksum.h", "lib/libchecksum.a"]
    assert "built already" in user.run("xls", "build", ".").stderr
    user("bundle", "app", "-o", "app.tar")
    user.run("/bin/tar", "-xf", "app.tar", "-C", user.folder)
    root = ["bwrap", "--unshare-net", "--proc", "/proc", "--bind", user.folder / "app", "/b"]
    assert user.run(*root, "/b/bin/app").stdout.strip() == GREETING


@pytest.mark.slow
@pytest.mark.usefixtures("example")
def test_the_example_moves_from_gcc_to_clang_and_is_formatted_and_tidied(user):
    user("cabin", "build")
    write(
        user.cwd / "xls.toml",
        (user.cwd / "xls.toml").read_text().replace('gcc = "15"', 'clang = "*"'),
    )
    assert "2 passed; 0 failed" in user("cabin", "test")
    assert commands(user.cwd)["greets.cc"][0].endswith("/bin/clang++")
    assert user("cabin", "run", "-q") == GREETING

    user.cwd /= "checksum"
    write(user.cwd / ".gitignore", "generated/\n")
    untidy = "int  f(int n) { if (n) return 1; else return 2; }\n"
    paths = [write(user.cwd / name, untidy) for name in ("src/checksum.c", "generated/x.c")]
    user.fails("cabin", "fmt", "--check", "-p", "checksum", code="not-formatted")
    user("cabin", "fmt", "-p", "checksum")
    assert [path.read_text() == untidy for path in paths] == [False, True]
    write(user.cwd / ".clang-tidy", "Checks: readability-else-after-return\nWarningsAsErrors: '*'")
    assert "else-after-return" in user.fails("cabin", "tidy", "-p", "checksum", code="not-tidy")
    user.run("xls", "cabin", "tidy", "--fix", "-p", "checksum", status=None)
    user("cabin", "tidy", "-p", "checksum")
    assert "else" not in paths[0].read_text()


def test_a_stored_library_has_all_its_headers_and_the_archives_below_it(user):
    write(user.cwd / "cabin.toml", '[workspace]\nmembers = ["p/top"]\n')
    write(user.cwd / "xls.toml", '[tools]\ngcc = "15"\n')
    write(user.cwd / "common/c.h", "")
    package(user.folder / "far", target("lib", "library", "f.c"), files={"f.c": "int f;"})
    rest = '[dependencies]\nfar = { path = "../../../far" }\n'
    rest += target("lib", "library", "t.c", 'include_dirs = ["inc"]\ndeps = ["far"]')
    files = {"t.c": '#include "../../common/c.h"\n#include <dist/n.h>\nint t;'}
    package(user.cwd / "p/top", rest, files=files | {"inc/dist/n.h": "", "inc/Core": ""})
    # Two builds of one project share a folder for its sources.
    builds = [user.start("build", ".") for _ in range(2)]
    (printed,) = {build.communicate()[0].strip() for build in builds}
    assert [build.returncode for build in builds] == [0, 0]
    entry = Path(printed)
    stored = sorted(
        str(one.relative_to(entry)) for one in entry.glob("[!.]*/**/*") if one.is_file()
    )
    assert stored == ["include/Core", "include/dist/n.h", "lib/libfar-lib.a", "lib/liblib.a"]
