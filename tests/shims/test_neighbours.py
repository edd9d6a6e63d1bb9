"""The shims beside other version managers' shims, and beside xls itself."""

import pytest

from tests.support.command import script

NOT_MINE = 'next=$(PATH=$(echo ":$PATH:" | sed "s|:${0%/*}:|:|g"); command -v "${0##*/}")'
MANAGERS = {
    "execs": f'{NOT_MINE}; exec "$next" "$@"',
    "waits": f'{NOT_MINE}; "$next" "$@"',
    "puts the match first": f'{NOT_MINE}; PATH="${{next%/*}}:$PATH" exec "$next" "$@"',
}


@pytest.fixture
def user(xls):
    xls.tool("t")
    xls("install", "t", "--env", "elsewhere")
    return xls


def call(user, *folders, **options):
    path = ":".join(str(user.cwd / folder) for folder in (*folders, "/usr/bin", "/bin"))
    return user.run("t", "a b", env={"PATH": path}, timeout=60, **options)


@pytest.mark.parametrize("manager", MANAGERS)
@pytest.mark.parametrize("ours_first", [True, False])
def test_a_call_ends_at_a_real_program_in_either_order(user, manager, ours_first):
    script(user.cwd / "other/t", MANAGERS[manager])
    script(user.cwd / "host/t", 'echo "host $1"')
    shims = [user.home / "shims", "other"][:: 1 if ours_first else -1]
    assert call(user, *shims, "host").stdout == "host a b\n"


def test_with_no_real_program_the_call_ends_in_an_error(user):
    script(user.cwd / "other/t", MANAGERS["execs"])
    assert "only calls it again" in call(user, user.home / "shims", "other", status=127).stderr


def test_a_real_program_may_call_itself_with_the_same_arguments(user):
    script(user.cwd / "host/t", 'export N=$((N + 1)); [ $N = 5 ] && echo $N || t "$@"')
    assert call(user, user.home / "shims", "host").stdout == "5\n"


def test_no_package_stands_in_for_xls(xls):
    xls.tool("sheets", commands=["xls", "xlsx"])
    assert "gets no shim" in xls.run("xls", "install", "sheets").stderr
    assert xls("run", "sheets", "--", "xls") == "xls 1"
    (xls.home / "shims/xls").symlink_to("../.xls/xls-launcher")  # As the first release made it.
    assert "sheets" in xls.sh("xls list")


@pytest.mark.parametrize("interpreter", ["/bin/sh\r", "/usr/bin/env sh\r"])
def test_a_script_with_windows_line_ends_is_explained(xls, interpreter):
    script(xls.cwd / "tree/bin/t", "echo\r", interpreter)
    xls.ingest(xls.cwd / "tree", "t")
    xls("install", "t")
    assert "Windows line ends" in xls.run("t", status=127).stderr
