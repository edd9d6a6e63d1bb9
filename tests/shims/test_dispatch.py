import os
import signal
import subprocess

import pytest

from tests.support.command import HOST_PATH, Xls, run, script
from tests.support.elves import cc

REPORTER = r"""
#include <stdio.h>
int main(int argc, char **argv) { while (*argv) printf("%s|", *argv++); }
"""


@pytest.fixture
def reporter(xls):
    cc(xls.cwd / "tree/bin/report", REPORTER)
    entry = xls.ingest("tree", "report")
    xls("install", "report")
    return entry / "bin/report"


def test_placeholders_are_expanded_at_dispatch_in_both_spellings(xls):
    dep = xls.tool("dep")
    values = {
        "A": "${XLINGS_HOME}|$<XLINGS_HOME>",
        "B": "${XLINGS_DATA}|$<PREFIX>|${dep:dep}",
        "C": "$$|$${PREFIX}|$HOME|$(id)|'\"\n",
    }
    sets = [f"--set={name}={value}" for name, value in values.items()]
    entry = xls.tool("show", "1", "--dep", "dep", *sets, body='printf "%s\\n" "$A" "$B" "$C."')
    xls("install", "show")

    assert xls.shim("show").split("\n", 2) == [
        f"{xls.home}|{xls.home}",
        f"{xls.home}/data|{entry}|{dep}",
        "$|${PREFIX}|$HOME|$(id)|'\"\n.",
    ]
    assert "\n/elsewhere|" in xls.shim("show", env={"XLINGS_DATA": "/elsewhere"})
    assert f"\n{xls.home}/data|" in xls.shim("show", env={"XLINGS_DATA": ""})
    assert xls.shim("show", env={"XLINGS_HOME": "/wrong"}).startswith(f"{xls.home}|")
    assert bytes(xls.home) not in (xls.home / "envs/default/current/table").read_bytes()


def test_search_paths_are_prepended_once_and_other_variables_are_set(xls):
    sets = ["--set=PYTHONPATH=/a:/b", "--set=MODE=ours"]
    xls.tool("show", "1", *sets, body='echo "$PYTHONPATH $MODE ${LD_LIBRARY_PATH-unset}"')
    xls.tool("other", body='echo "${MODE-unset}"')
    xls("install", "show", "other")
    assert xls.shim("show") == "/a:/b ours unset"
    assert xls.shim("show", env={"PYTHONPATH": "/c:/b", "MODE": "x"}) == "/a:/b:/c ours unset"
    assert xls.shim("other") == "unset"


def test_a_tool_that_declares_nothing_gets_the_callers_environment_and_descriptors(xls):
    (xls.cwd / "tree/bin").mkdir(parents=True)
    run(["cp", "/usr/bin/env", "/usr/bin/echo", "/usr/bin/dash", xls.cwd / "tree/bin"])
    xls.ingest("tree", "plain")
    xls("install", "plain")
    assert xls.shim("env") == xls.run("/usr/bin/env").stdout.strip()
    listing = ["-c", "cd /proc/$$/fd && echo *"]
    assert xls.shim("dash", *listing) == xls.run("/usr/bin/dash", *listing).stdout.strip()


def test_fixed_arguments_come_before_the_users_own(xls):
    cc(xls.cwd / "tree/libexec/real", REPORTER)
    entry = xls.ingest("tree", "t", "1", "--command", "t=libexec/real --root '${PREFIX}/a b'")
    xls("install", "t")
    assert xls.shim("t", "", "x y", "$$", "\udcff") == f"t|--root|{entry}/a b||x y|$$|\udcff|"


def test_the_name_is_kept_however_the_shim_is_reached(xls, reporter):
    (xls.cwd / "alias").symlink_to(xls.home / "shims/report")
    assert xls.sh("report") == xls.sh("./alias") == f"{reporter}|"
    assert xls.sh("exec -a -login report") == "-login|"
    script(xls.cwd / "text", "", interpreter=xls.home / "shims/report")
    assert xls.sh("./text a") == f"{reporter}|./text|a|"


def test_a_shim_works_without_proc(xls, reporter):
    sandbox = ["bwrap", "--dev-bind", "/", "/", "--tmpfs", "/proc"]
    assert xls.run(*sandbox, "report").stdout == f"{reporter}|"


def test_streams_status_and_signals_are_the_tools_own(xls):
    xls.tool("t", body='[ "$1" ] && { echo $$; exec sleep 60; }; cat; echo err >&2; exit 42')
    xls("install", "t")
    done = xls.run("t", input="in", status=42)
    assert (done.stdout, done.stderr) == ("in", "err\n")
    with subprocess.Popen([xls.home / "shims/t", "wait"], stdout=subprocess.PIPE) as process:
        assert int(process.stdout.readline()) == process.pid
        process.send_signal(signal.SIGUSR1)
    assert process.returncode == -signal.SIGUSR1


def test_a_shim_starts_nothing_else_takes_no_lock_and_writes_nothing(xls, reporter):
    calls = xls.run("strace", "-f", xls.home / "shims/report").stderr
    launcher = calls[: calls.index(f'execve("{reporter}"')]
    assert not any(
        w in launcher
        for w in ("clone", "fork", "lock", "O_WRONLY", "O_RDWR", f"{xls.home}/db", ".so")
    )


def test_the_active_environment_wins_then_default_then_path(xls):
    xls.tool("t", "1", commands=["t", "only-default"])
    xls.tool("t", "2", commands=["t", "only-dev"])
    xls("install", "t@1")
    xls("install", "t@2", "--env", "dev")
    host = script(xls.cwd / "host/only-dev", "echo host")
    dev, path = {"XLS_ENV": "dev"}, {"PATH": f"{xls.home}/shims:{host.parent}"}

    assert (xls.shim("t"), xls.shim("t", env=dev)) == ("t 1", "t 2")
    assert xls.shim("only-default", env=dev) == "only-default 1"
    assert xls.shim("only-dev", env=path) == "host"
    assert xls("which", "only-dev", env=path) == str(host)
    assert xls.json("which", "t", env=dev)["version"] == "2"
    assert "error[no-command]" in xls.run("only-dev", status=127).stderr
    assert xls.run(xls.home / "envs/default/bin/t", env=dev).stdout == "t 1\n"
    assert run([xls.home / "envs/dev/bin/t"], env={}).stdout == "t 2\n"


def test_the_shims_of_two_homes_do_not_call_each_other_for_ever(xls):
    users = [xls, Xls(xls.folder, home="second")]
    for user in users:
        user.tool("echo")
        user("install", "echo", "--env", "inactive")
    shims = ":".join(f"{user.home}/shims" for user in users * 2)
    assert xls.shim("echo", "host", env={"PATH": f"{shims}:{HOST_PATH}"}, timeout=20) == "host"


def test_a_missing_interpreter_is_named(xls):
    script(xls.cwd / "tree/bin/text", "", interpreter="/usr/bin/absent -x")
    cc(xls.cwd / "tree/bin/binary", "int main() {}", "-Wl,--dynamic-linker=/lib/ld-absent.so")
    xls.ingest("tree", "t")
    xls("install", "t")
    assert "interpreter /usr/bin/absent," in xls.run("text", status=127).stderr
    assert "interpreter /lib/ld-absent.so," in xls.run("binary", status=127).stderr


def test_removing_a_tool_removes_its_shim(xls, reporter):
    xls("remove", "report")
    assert not os.path.lexists(xls.home / "shims/report") and xls.json("list") == []
    assert "has no report" in xls.fails("remove", "report", code="not-installed")
