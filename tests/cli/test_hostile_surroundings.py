"""Closed streams, interruptions, and text or files that are out to do harm."""

import json
import re

import pytest

from tests.support.command import write

ESCAPES = "red\\u001b]0;title\\u0007\\u009b2J\\rover\\u202e"


@pytest.mark.parametrize("closing", [">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"])
def test_a_command_works_with_its_streams_closed(xls, closing):
    xls.tool("t")
    xls.sh(f"xls install t {closing} && xls list {closing} && xls verify {closing}")
    assert xls.shim("t") == "t 1"
    assert xls.sh(f"xls remove absent {closing}; echo $?") == "1"


def test_results_that_cannot_be_written_are_one_error(xls):
    done = xls.run("sh", "-c", "xls --version >/dev/full", status=1)
    assert done.stderr.startswith("error[") and len(done.stderr.splitlines()) == 2


@pytest.mark.parametrize("module", ["typer", "msgspec", "lmdb"])
def test_ctrl_c_while_xls_is_starting_is_silent(xls, module):
    xls.tool("t")
    folder = __import__(module).__path__[0]
    interrupting = ["strace", "-o", "trace", "-P", folder, "-einject=openat:signal=INT:when=1"]
    done = xls.run(
        "env", "--default-signal=INT", *interrupting, "xls", "install", "-q", "t", status=None
    )
    assert done.returncode in (-2, 130) and done.stderr.strip() == ""


@pytest.mark.parametrize("name", ["xls.toml", "recipe.json", "home/.xls/pins.json"])
def test_deep_nesting_is_an_error_that_names_the_file(xls, name):
    xls.tool("t")
    nested = "[" * 100_000 + "]" * 100_000
    text = f"a = {nested}" if name == "xls.toml" else f'{{"a": {nested}, "format": 1}}'
    path = write(xls.folder / name, text)
    words = {"xls.toml": ["install"], "recipe.json": ["build", path]}.get(name, ["gc"])
    assert path.name in xls.fails(*words)


def test_control_characters_do_not_reach_the_terminal(xls):
    recipe = f'name = "loud"\nversion = "1"\ndescription = "{ESCAPES}"\n'
    recipe += 'steps.install = "touch $PREFIX/a"\n'
    write(xls.cwd / "recipes/loud/recipe.toml", recipe)
    xls("build", "recipes", "--host-tools")
    write(xls.cwd / "p/xls.toml", f'[tools]\n"{ESCAPES}" = "1"\n[env]\n"{ESCAPES}" = 1')
    said = xls.sh(
        "exec 2>&1; xls search loud; xls info loud; cd p; xls lock; :",
        env={"COLUMNS": "200", "XLS_OFFLINE": "1"},
    )
    assert said.count("title") == 3 and not re.search("[\x00-\x09\x0b-\x1f\x9b\u202e]", said)
    row, *_ = xls.json("--offline", "search", "loud")
    assert row["description"] == json.loads(f'"{ESCAPES}"')
