"""strace sends real processes SIGKILL or SIGINT at seeded system calls that change the disk."""

import os
import random
import re
from collections import Counter

import pytest

from tests.support.operations import OPERATIONS, Expectation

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
