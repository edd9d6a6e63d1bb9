"""What someone who knows apt, and not xls, is told: on a terminal, and after a mistake."""

import fcntl
import os
import re
import sys

import pytest

from tests.support.command import CHECKOUT, run, script, write
from tests.support.screen import on_terminal, screen
from xls.fs.parallel import cores
from xls.model.report import size_text


def said(user, *words, **options):
    return user.run(user.program, *words, **options).stderr


def test_an_index_is_announced_with_its_size_and_both_names_only_if_it_is_fetched(
    either_transport, archive
):
    user = either_transport
    archive.add("app")
    archive.publish()
    (packed,) = archive.root.glob("dists/stable/main/*/Packages.xz")
    size = size_text(packed.stat().st_size)
    first = said(user, "install", "app")
    assert f"fetching the index of Debian alpha, now stable ({size})\n" in first
    assert "installing app@1.0 from Debian alpha (stable)\n" in first
    unchanged = said(user, "upgrade")
    assert unchanged.count("checking Debian's indexes") == 1 and "fetching" not in unchanged


def test_a_slip_is_named_before_more_indexes_are_fetched_and_an_old_name_is_still_found(
    local, archive
):
    archive.add("app")
    archive.add("jqq", suite="oldoldstable")
    archive.publish()
    before, _, after = said(local, "install", "jqq").partition("(did you mean jq?)")
    assert "now stable" in before and "now testing" in after and "did you mean" not in after
    assert local.shim("jqq") == "jqq 1.0-1"
    assert "other suites" not in local.fails("install", "jqqq", code="no-package")


def test_a_terminal_is_left_with_plain_lines_and_the_marks_explained(local, archive):
    archive.add("app", "1.0-1")
    archive.add("app", "2.0-1")
    archive.publish()
    lines = screen(local, "install", "app@1")
    assert "+ app@1.0  added" in lines
    assert any(re.fullmatch(r"downloading 1 package \(\d+ B\)", line) for line in lines)
    assert not [line for line in lines if "━" in line or " s)" in line]
    local("install", "app@2")
    assert screen(local, "env", "rollback")[:2] == ["- app@2.0  removed", "* app@1.0  now active"]
    assert local("env", "diff", "1", "2") == "+ app@2.0"


def test_a_command_that_must_wait_shows_that_it_is_alive_and_then_clears_that(xls):
    xls.tool("tool")
    xls("install", "tool")
    with open(xls.home / ".xls/gc.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with on_terminal(xls, "gc") as terminal:
            terminal.wait_for(r"collecting \(\d+ s\)")
            fcntl.flock(lock, fcntl.LOCK_UN)
            assert terminal.lines()[-1] == "removed 0 entries, freeing 0 B"


def test_the_spinner_does_not_cost_a_command_its_pool_of_processes():
    program = (
        "import os; from xls.cli.live import Live; from xls.fs.forks import in_forks\n"
        "def forks(): return os.getpid() not in in_forks(lambda _: os.getpid(), range(2000))\n"
        "with Live().spinner('working'): print(forks())"
    )
    assert run([sys.executable, "-c", program]).stdout == f"{cores() > 1}\n"


def test_a_bar_that_another_thread_still_has_up_is_taken_down_at_the_exit(xls):
    program = (
        "import threading; from xls.cli.live import Live\n"
        "bar = Live().bar('fetching', 10, in_bytes=True)\n"
        "thread = threading.Thread(target=bar.__enter__); thread.start(); thread.join()\n"
        "import atexit, os; atexit._run_exitfuncs(); os._exit(130)"
    )
    xls.program = sys.executable
    with on_terminal(xls, "-c", program) as terminal:
        assert terminal.lines() == [] and b"fetching" in terminal.written
        assert b"\x1b[?25h" in terminal.written  # The cursor is shown again.


def test_messages_break_between_words_on_a_terminal_and_never_within_a_command(xls):
    lines = screen(xls, "install")
    assert len(lines) > 2 and max(map(len, lines)) <= 80
    assert " ".join(lines).split() == xls.fails("install").split()
    assert all(line.count("`") % 2 == 0 for line in lines)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("update", "xls outdated"),
        ("show jq", "xls info"),
        ("uninstall jq --yes", "xls remove"),
        ("install -y jq", "asks no questions"),
        ("isntall jq", "did you mean install"),
        ("install app.deb", "xls ingest app.deb"),
    ],
)
def test_a_habit_from_apt_is_answered_with_what_to_type(xls, line, advice):
    write(xls.cwd / "app.deb", "")
    assert advice in xls.fails(*line.split(), code="usage", status=2)


def test_a_version_that_stands_apart_from_its_name_is_recognised(local, archive):
    archive.add("app")
    archive.publish()
    assert "NAME@1.0" in local.fails("install", "app", "1.0", code="no-package")


def test_help_is_a_command_too(xls):
    assert xls("help", "env", "diff") == xls("env", "diff", "--help")


def test_list_marks_as_active_only_what_a_shim_would_run(xls):
    for name, version in (("tool", "1"), ("tool", "2"), ("other", "1")):
        xls.tool(name, version)
    xls("install", "tool@1", "other")
    xls("install", "tool@2", "--save")
    done = xls.run(xls.program, "list")
    rows = [line.split()[:3] for line in done.stdout.splitlines()[1:]]
    assert rows == [["tool", "2", "yes"], ["other", "1", "yes"], ["tool", "1", "no"]]
    assert xls.shim("tool") == "tool 2" and "overrides default's tool" in done.stderr
    assert all(row["active"] for row in xls.json("list"))


def test_a_tool_of_default_is_pointed_to_from_another_environment(xls):
    xls.tool("tool")
    xls("install", "tool")
    xls("env", "create", "dev")
    xls.env["XLS_ENV"] = "dev"
    assert "xls list --env default" in said(xls, "list")
    assert "xls remove tool --env default" in xls.fails("remove", "tool", code="not-installed")


def test_gc_says_why_a_removed_tool_stays_and_its_advice_frees_it(xls):
    xls.tool("tool")
    xls("install", "tool")
    assert "rollbacks" not in said(xls, "gc")
    xls("remove", "tool")
    assert "kept 1 tool for rollbacks; `xls gc --older-than 0`" in said(xls, "gc")
    xls("gc", "--older-than", "0")
    assert xls.entries() == []


def test_the_installer_shows_why_a_step_failed_and_links_nothing(tmp_path):
    python = script(tmp_path / "python", '[ "$1" = -c ] || { echo "no room" >&2; exit 1; }')
    env = {"PATH": os.defpath, "HOME": str(tmp_path), "PYTHON": str(python)}
    errors = run([CHECKOUT / "install.sh"], env=env, status=1).stderr
    assert "no room\nerror[install]: making a virtual environment failed" in errors
    assert not (tmp_path / ".local/bin").exists()


def test_the_installer_refuses_anothers_xls_before_it_installs_anything(tmp_path):
    script(tmp_path / ".local/bin/xls", "true")
    env = {"PATH": os.defpath, "HOME": str(tmp_path), "PYTHON": sys.executable}
    assert "is not this script's" in run([CHECKOUT / "install.sh"], env=env, status=1).stderr
    assert not (tmp_path / ".local/share").exists()
