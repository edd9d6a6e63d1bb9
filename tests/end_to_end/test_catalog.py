import re

import pytest

from tests.support.command import Xls, script, write
from tests.support.elves import interpreter
from xls import catalog
from xls.fs.files import remove_tree
from xls.sources.roster import parse_spec


@pytest.fixture(scope="module")
def user(tmp_path_factory, real_debian):
    return Xls(tmp_path_factory.mktemp("catalog"), **real_debian)


def test_every_recipe_loads_and_has_a_check():
    for name in catalog.names():
        recipe = catalog.recipe(name)
        assert recipe.name == name and recipe.description and recipe.check
        for spec in map(parse_spec, recipe.check_deps):
            assert spec.scheme or spec.name in catalog.names()
        # sh -e overlooks the failure of what comes before an &&.
        assert " && " not in recipe.check
    assert set(catalog.policy().aliases.values()) <= set(catalog.names())


@pytest.mark.parametrize(
    "tools", [("git", "python"), pytest.param(("automake", "cmake"), marks=pytest.mark.slow)]
)
def test_tools_do_real_work_in_an_empty_root_before_and_after_a_move(user, tools):
    user("check", *tools)
    user.home.rename(moved := user.folder / f"a longer path with spaces@{tools[0]}")
    user.live_in(moved)
    assert [one["passed"] for one in user.json("check", *tools)] == [True, True]
    user("verify")


def test_aclocal_finds_the_macros_of_its_environment(user):
    user("install", "automake", "autoconf", "pkgconf", "--env", "autotools")
    write(user.cwd / "configure.ac", "AC_INIT([a], [1]) PKG_PROG_PKG_CONFIG")
    user.shim("aclocal", env={"XLS_ENV": "autotools"})
    assert "AC_DEFUN([PKG_CHECK_MODULES]" in (user.cwd / "aclocal.m4").read_text()


def test_a_tools_variables_do_not_break_the_hosts_programs(user):
    user("install", "perl", "python")
    host_perl = "/usr/bin/perl -MPOSIX -MList::Util -e 'print $INC{q(POSIX.pm)}'"
    assert user.shim("perl", "-e", "system shift", host_perl).startswith("/usr/lib/")
    assert user.shim("python", "-c", "import pwd; print(pwd.getpwuid(0).pw_name)") == "root"
    user("verify")  # Run by root, Python could have written its bytecode into the store.


def test_a_library_follows_the_compiler_and_its_programs_outlive_the_environment(with_gcc):
    user = with_gcc
    user("install", "zlib", "pkgconf", "--env", "c")
    stable = user("path", "zlib", "--env", "c")
    user("install", "gcc@15", "--env", "c")
    user.env["XLS_ENV"] = "c"
    zlib = user("path", "zlib")
    assert zlib != stable and zlib in user.shim("pkg-config", "--libs", "zlib")

    write(user.cwd / "x.c", "#include <zlib.h>\nint main() { return !zlibVersion(); }")
    assert f"{zlib}/usr/include/zlib.h" in user.run("gcc", "-H", "x.c", "-lz").stderr
    user("env", "remove", "c")
    assert user.in_empty_root("./a.out") == ""
    loader = interpreter(user.cwd / "a.out")
    assert re.search(
        rf"libz.so.1 => {re.escape(zlib)}", user.run(loader, "--list", "./a.out").stdout
    )


def test_plain_debian_packages_find_their_interpreters_and_data(user):
    user("install", "deb:cowsay", "deb:figlet", "deb:file")
    assert "< moo >" in user.in_empty_root("cowsay", "moo")
    assert "|_|" in user.in_empty_root("figlet", "i")
    script(user.cwd / "sample", "")
    assert "shell script" in user.in_empty_root("file", "sample")


def test_doctor_misses_the_mapper_and_repair_brings_it_back(user):
    user("install", "jq")
    remove_tree(user.home / "store/.runtime")
    problems = user.json("doctor", status=1)["problems"]
    assert problems and all("store/.runtime" in one["problem"] for one in problems)
    user("verify", "--repair")
    assert user.shim("jq", "-n", "6 * 7") == "42"


def test_references_that_stay_the_hosts_are_said_and_listed(local, archive):
    def fill(root):
        script(root / "usr/bin/app", "", interpreter="/usr/bin/unpackaged")
        script(root / "usr/bin/fine", "cat /usr/share/app/link; helper; test -d /usr/share")
        write(root / "usr/share/app/data", "data\n")
        (root / "usr/share/app/link").symlink_to("/usr/share/app/data")

    archive.add("app", fill=fill, depends="helper")
    archive.add("helper")
    archive.publish()
    reference = "usr/bin/app: runs on the host's /usr/bin/unpackaged"
    assert reference in local.run(local.program, "install", "app").stderr
    assert local.json("info", "app")["references"] == [reference]
    assert local.shim("fine") == "data\nhelper 1.0-1"


@pytest.mark.slow
def test_java_and_gdb_work_with_no_locale_in_a_home_whose_path_is_not_ascii(online):
    online.live_in(online.folder / "hömé")
    assert [one["passed"] for one in online.json("check", "java", "gdb")] == [True, True]
