import subprocess

import pytest

from tests.support.command import AS_ORDINARY_USER, CHECKOUT, Xls, run, script, write
from tests.support.elves import interpreter

MOVES = {
    "mv": 'mv "$0" "$1"',
    "cp -a": 'cp -a "$0" "$1" && chmod -R u+w "$0" && rm -r "$0"',
    "tar": 'mkdir "$1" && tar -C "$0" -c . | tar -C "$1" -x && chmod -R u+w "$0" && rm -r "$0"',
}


@pytest.fixture
def user(tmp_path):
    """An ordinary user with scripts that name their own entry, and one that runs another."""
    user = Xls(tmp_path, prefix=AS_ORDINARY_USER)
    tree = user.cwd / "tree"
    write(tree / "share/data", "data\n")
    script(tree / "bin/outer", f"{tree}/libexec/inner; cat {tree}/share/data", f"{tree}/libexec/sh")
    script(tree / "libexec/inner", "echo inner $-", f"{tree}/libexec/sh -u")
    run(["cp", "/bin/dash", tree / "libexec/sh"])
    user.ingest(tree, "scripts")
    user("install", "scripts")
    run(["rm", "-r", tree])
    return user


def move(user, how, name):
    (target := user.folder / name).parent.mkdir(parents=True, exist_ok=True)
    user.run("sh", "-c", MOVES[how], user.home, target)
    user.live_in(target)


@pytest.mark.parametrize("how", MOVES)
@pytest.mark.parametrize("name", ["h", "with a space", "it's $odd", "long" * 60])
def test_the_next_shim_call_after_a_move_just_works(user, how, name):
    before = user.entries()
    move(user, how, name)
    assert user.shim("outer") == "inner u\ndata"
    user("verify")
    assert user.entries() == before


def test_a_script_runs_without_a_shim_in_a_home_with_a_space(user):
    move(user, "mv", "a b")
    assert run([f"{user('path', 'scripts')}/libexec/inner"]).stdout == "inner u\n"


def test_many_shims_at_once_mend_the_home_once(user):
    move(user, "mv", "elsewhere")
    calls = [
        subprocess.Popen([user.home / "shims/outer"], stdout=subprocess.PIPE) for _ in range(16)
    ]
    assert {call.communicate()[0] for call in calls} == {b"inner u\ndata\n"}


def test_a_moved_home_that_is_read_only_is_explained(user):
    move(user, "mv", "elsewhere")
    read_only = ["bwrap", "--dev-bind", "/", "/", "--ro-bind", user.home, user.home]
    for command, status in ((["outer"], 126), ([user.program, "list"], 1)):
        said = user.run(*read_only, *command, status=status).stderr
        assert said.startswith("error[read-only-home]: the home has moved") and "help:" in said


def test_a_home_reached_through_a_link_has_not_moved(user):
    stamp = (user.home / ".xls/home").stat()
    (user.folder / "link").symlink_to(user.home)
    user.live_in(user.folder / "link")
    user.tool("other")
    assert user.shim("outer") == "inner u\ndata" and (user.home / ".xls/home").stat() == stamp


def test_gcc_compiles_after_a_move_and_a_hard_linked_copy_stays_intact(with_gcc, gcc_home):
    move(with_gcc, "mv", "a much longer path/with a space")
    write(with_gcc.cwd / "hello.cpp", (CHECKOUT / "examples/hello.cpp").read_text())
    with_gcc.run("g++", "-std=c++23", "-flto", "hello.cpp")
    assert with_gcc.in_empty_root("./a.out") == "hello from GCC 15"
    with_gcc("verify")

    part, view = sorted(with_gcc.home.glob("store/*/*-*[0-9a-f]/usr/libexec/gcc/*/*/cc1"))[-2:]
    assert part.samefile(view)
    assert interpreter(next(gcc_home.glob("store/gcc/*/usr/bin/as"))).startswith(str(gcc_home))
    Xls(with_gcc.folder, home=gcc_home)("verify")
