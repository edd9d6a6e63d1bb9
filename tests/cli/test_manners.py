import os
import pty
import re
import subprocess

import pytest
import typer

import xls as library
from tests.support.command import AS_ORDINARY_USER, CHECKOUT, Xls, script, write
from xls.cli.app import build_app
from xls.cli.reference import pages


def test_every_command_has_help_with_an_example_and_the_reference_is_current(xls):
    assert [
        page.usage
        for page in pages(typer.main.get_command(build_app()))
        if "xls " not in page.example
    ] == []
    assert xls("manual", "--markdown") == (CHECKOUT / "docs/commands.md").read_text().strip()
    shown = xls.run("man", "--warnings", "-l", "-", input=xls("manual"))
    assert "xls env rollback" in shown.stdout and shown.stderr == ""


@pytest.mark.parametrize(
    "words", [["nope"], ["list", "--nope"], ["ingest"], ["gc", "--older-than", "x"]]
)
def test_wrong_usage_exits_with_2(xls, words):
    xls.fails(*words, code="usage", status=2)


def test_what_was_meant_for_another_command_or_form_is_pointed_there(xls):
    xls.run("tar", "-czf", "tool.tgz", write(xls.cwd / "tool", "").name)
    assert "xls ingest tool.tgz" in xls.fails("install", "tool.tgz", status=2)
    done = xls.run(xls.program, "ingest", "tool.tgz", "--name", "a", "--version", "1")
    assert "--command" in done.stderr


def test_help_and_tables_fit_80_columns(xls):
    xls.tool("a-rather-long-name-for-a-tool", "1.0.0-beta.20260101")
    xls("install", "a-rather-long-name-for-a-tool", "--env", "an-environment")
    xls.env["XLS_ENV"] = "an-environment"
    for words in (
        "--help",
        "build --help",
        "list",
        "list --store",
        "env list",
        "env history",
        "config",
        "search e",
    ):
        assert max(map(len, xls(*words.split()).splitlines())) <= 80, words
    assert "..." not in xls("env", "--help").partition("Commands:")[2]


@pytest.mark.parametrize("plain", ["", "1"])
def test_a_terminal_gets_colour_unless_no_color_is_set(xls, plain):
    ours, theirs = pty.openpty()
    subprocess.run([xls.program, "path", "x"], env=xls.env | {"NO_COLOR": plain}, stderr=theirs)
    assert (b"\x1b[" in os.read(ours, 1000)) == (not plain)


def test_a_closed_pipe_is_quiet(xls):
    process = xls.start("manual")
    process.stdout.close()
    assert process.stderr.read() == "" and process.wait() in (1, 141)


def test_quiet_leaves_only_results_and_looking_creates_no_home(xls):
    for words in ("list", "env list", "gc", "verify", "config", "repo list", "key list"):
        xls(*words.split())
    assert not xls.home.exists()
    xls.tool("tool")
    assert xls.run(xls.program, "install", "tool", "--quiet").stderr == ""


def test_quick_commands_import_nothing_heavy(xls):
    xls.tool("tool")
    xls("install", "tool")
    for words in ("list", "which tool", "use tool", "env activate default", "install tool"):
        imports = xls.run(xls.program, *words.split(), env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        names = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
        assert "xls.cli.main" in names and not names & {"lief", "http", "rich", "elftools", "ssl"}


def test_uninstall_removes_the_read_only_store_and_nothing_of_anothers(tmp_path):
    user = Xls(tmp_path, prefix=AS_ORDINARY_USER)
    theirs = write(user.home / "shims/theirs", "")
    user.tool("tool")
    user("install", "tool")
    user.fails("uninstall", status=2)
    user("uninstall", "--yes")
    assert sorted(user.home.rglob("*")) == [theirs.parent, theirs]


def test_the_python_api_ingests_installs_and_looks_up(xls, monkeypatch):
    monkeypatch.setenv("XLS_SYSTEM_ROOT", xls.env["XLS_SYSTEM_ROOT"])
    monkeypatch.delenv("XLS_ENV", raising=False)
    script(xls.cwd / "tree/bin/tool", 'echo "$MODE"')
    home = library.open_home(xls.home, offline=True)
    assert home.find("tool") is None
    stored = home.ingest(xls.cwd / "tree", name="tool", version="1", variables={"MODE": "set"})
    assert home.install("tool@1") == home.tools() == [stored] == [home.find("tool")]
    assert home.which("tool") == stored.path / "bin/tool" and xls.shim("tool") == "set"
    with pytest.raises(library.XlsError) as raised:
        home.install("tool@2")
    assert raised.value.code == "no-version"


def test_the_help_groups_the_commands_with_the_daily_ones_first(xls):
    listed = xls("--help").partition("Every day:\n")[2]
    names = re.findall(r"(?m)^  (\w+) ", listed)
    assert names[0] == "install" and sorted(names) == sorted(
        typer.main.get_command(build_app()).commands
    )


@pytest.mark.parametrize(
    "line",
    ["init zsh", "which tool", "env activate dev", "list", "install tool", "__complete install to"],
)
def test_a_hot_call_needs_no_typer_and_answers_as_the_usual_way_does(xls, line):
    xls.tool("tool")
    for name in ("dev", "default"):
        xls("install", "tool", "--env", name)
    words = line.split()
    hot = xls.run("xls", *words, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "typer" not in hot.stderr
    with_flag = ["__complete", "install", "--save", "to"] if "__" in line else [*words, "--offline"]
    assert hot.stdout == xls.run("xls", *with_flag).stdout
