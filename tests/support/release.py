"""A released xls, installed from git history beside the one under test."""

import fcntl
import shlex
import sys

from tests.support.command import CHECKOUT, run, script

FORMAT_1 = "e01f464"
FORMAT_2 = "460f3a3"


def install_release(commit, folder):
    """The path of its command. It shares this Python's libraries, so no network is needed."""
    source, packages, command = folder / "source", folder / "packages", folder / "bin/xls"
    source.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not command.exists():
            run(["git", "archive", "--output", folder / "source.tar", commit], cwd=CHECKOUT)
            run(["tar", "-xf", folder / "source.tar", "-C", source])
            offline = ["--no-index", "--no-deps", "--no-build-isolation"]
            run([sys.executable, "-m", "pip", "install", *offline, "--target", packages, source])
            python = ["env", f"PYTHONPATH={packages}", sys.executable, "-P"]
            assert run([*python, "-c", "import xls; print(xls.__file__)"]).stdout.startswith(
                str(packages)
            )
            script(command, f'exec {shlex.join(python)} -m xls "$@"')
    return str(command)


def assert_says_no_less(heir, owner, words):
    """In a copy of the release's home, today's JSON has each line of the release's."""
    theirs = owner(*words, "--json").replace(str(owner.home), str(heir.home))
    lines = {line.rstrip(",") for line in heir(*words, "--json").splitlines()}
    assert {line.rstrip(",") for line in theirs.splitlines()} <= lines
