"""Real processes get SIGKILL or SIGINT: xls at seeded system calls that change the disk, and pip
and npm while they wait for an answer."""

import os
import random
import re
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from signal import SIGKILL

import pytest

from tests.support.operations import OLD, OPERATIONS, Expectation
from xls.fs.files import children, remove_tree

POINTS = int(os.environ.get("XLS_FAULT_POINTS", "28"))
CALLS = (
    "/^(rename|link|symlink|unlink|mkdir|rmdir|f?chmod|f(data)?sync|syncfs|copy_file|sendfile"
    "|p?write|ftruncate|utimensat)"
)
ENDED_BY = {"KILL": (-9,), "INT": (-2, 130)}
"""The statuses that show that a signal has hit."""


@pytest.fixture(scope="module")
def hits():
    return Counter()


def points_in(trace, disk):
    """strace counts each call for each thread, and injects into the first to reach the number."""
    counts, points = Counter(), set()
    for thread, call, arguments in re.findall(r"(?m)^(\d+) +(\w+)\((.*)", trace):
        counts[thread, call] += 1
        if "write" not in call or str(disk) in arguments.partition(",")[0]:
            points.add((call, counts[thread, call]))
    return [(*point, signal) for point in sorted(points) for signal in ("KILL", "INT")]


def traced(stage, name, *options, status):
    """Threads and forks are followed, and other programs are not, but for a shim's mender."""
    stage.begin(name)
    following = ["-f"] if name == "mend" else ["-f", "--detach-on=execve"]
    return stage.user.run(*stage.command(name), strace=[*following, *options], status=status)


@pytest.mark.parametrize("name", OPERATIONS)
def test_after_an_interruption_the_home_is_sound_and_the_command_succeeds(stage, name, hits):
    expected = Expectation(stage, name)
    trace = stage.folder / f"trace-{name}"
    traced(stage, name, "-y", "-o", trace, f"-etrace={CALLS}", status=0)
    points = points_in(trace.read_text(), stage.disk)
    random.Random(name).shuffle(points)
    for call, number, signal in points:
        inject = [f"-etrace={call}", f"-einject={call}:signal={signal}:when={number}"]
        done = traced(stage, name, "-o", trace, *inject, status=None)
        has_hit = done.returncode in ENDED_BY[signal]
        if name == "mend":  # The signal goes to the mender, and its shim then fails.
            has_hit = done.returncode != 0 and f"killed by SIG{signal}" in trace.read_text()
        try:
            assert has_hit or done.returncode == 0
            expected.check(has_ended=done.returncode == 0)
        except AssertionError as error:
            error.add_note(f"after SIG{signal} at {call} number {number}: {done}")
            raise
        hits[name] += has_hit
        if hits[name] * len(OPERATIONS) >= POINTS:
            break
    print(f"{name}: {hits[name]} hits among {len(points)} points; {hits.total()} so far")
    assert hits[name]


REQUESTS = {
    "pypi": {"index": "/pypi/extra/", "file": ".whl"},
    "npm": {"index": "/extra", "file": ".tgz"},
}


def descendants(pid):
    listed = " ".join(file.read_text() for file in Path(f"/proc/{pid}/task").glob("*/children"))
    return [one for child in map(int, listed.split()) for one in (child, *descendants(child))]


def wait_for_the_end_of(pids):
    def is_running(pid):
        with suppress(FileNotFoundError, ProcessLookupError):
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        return False

    deadline = time.monotonic() + 120
    while any(map(is_running, pids)):
        assert time.monotonic() < deadline, "a client has outlived xls by minutes"
        time.sleep(0.05)


@pytest.mark.parametrize("source", REQUESTS)
@pytest.mark.parametrize(
    ("victims", "awaited", "tidying"),
    [("xls", "file", "gc"), ("client", "file", "install"), ("both", "index", "install")],
)
def test_a_kill_while_pip_or_npm_works_leaves_nothing_behind(
    stage, source, victims, awaited, tidying, tmp_path, monkeypatch
):
    user, clients = stage.user, []
    stage.begin(source)
    remove_tree(user.home / "cache")
    monkeypatch.setitem(user.env, "TMPDIR", str(tmp_path))

    def kill():
        clients.extend(descendants(process.pid))
        chosen = {"xls": [process.pid], "client": clients, "both": [process.pid, *clients]}
        for pid in chosen[victims]:
            os.kill(pid, SIGKILL)

    def litter():
        temporary = [path for path in children(tmp_path) if path.name != "node-compile-cache"]
        return temporary + children(user.home / "cache/xls/partial")

    monkeypatch.setitem(stage.server.faults, REQUESTS[source][awaited], [kill])
    process = user.start("install", f"{source}:extra")
    said = process.communicate()[1]
    assert clients, said
    wait_for_the_end_of(clients)
    if victims == "client":
        assert process.returncode == 1 and said.count("error[") == 1, said
        assert "killed by SIGKILL" in said and "error[internal]" not in said
        assert litter() == []
    else:
        assert process.returncode == -SIGKILL and litter()
    assert stage.shims() == OLD
    user("verify")

    if tidying == "gc":
        user("gc")
        assert litter() == []
    user("install", f"{source}:extra")
    assert user.shim("extra") == f"from {source}" and litter() == []
