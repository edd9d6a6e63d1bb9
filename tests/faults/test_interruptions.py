"""strace sends real processes SIGKILL or SIGINT at seeded system calls that change the disk."""

import os
import random
import re

import pytest

from tests.support.command import Xls, run, script, write

POINTS = int(os.environ.get("XLS_FAULT_POINTS", "35"))
CALLS = "/^(rename|link|symlink|unlink|mkdir|rmdir|f?chmod|f(data)?sync|syncfs|copy_file|pwrite)"
OPERATIONS = {
    "install": "install tool@3",
    "ingest": "ingest tree --name new --version 1",
    "build": "build recipe.toml --host-tools",
    "publish": "publish tool@2 --to ../home/repository --key key",
    "rollback": "env rollback",
    "gc": "gc --older-than 0",
    "mend": "list",
}


@pytest.fixture
def template(local, archive):
    """A home with tool 2 current, tool 1 before it and some garbage; all have sites."""
    for version in "120":
        tree = local.cwd / "tree"
        write(tree / "share/version", f"tool {version}")
        for name in ("tool", "second", "third"):
            script(tree / "bin" / name, f"cat {tree}/share/version # {name}")
        local.ingest(tree, "tool", version)
        if version != "0":
            local("install", f"tool@{version}")
    archive.add("tool", "3", depends="base")
    archive.add("base")
    archive.publish()
    local("key", "generate", "key")
    write(
        local.cwd / "recipe.toml",
        'name = "b"\nversion = "1"\nsteps.install = "echo $PREFIX > $PREFIX/a"',
    )
    run(["cp", "-a", local.home, local.folder / "template"])
    return local


@pytest.mark.parametrize("operation", OPERATIONS)
def test_after_an_interruption_the_home_is_sound_and_the_command_succeeds(template, operation):
    user, words, chance = template, OPERATIONS[operation].split(), random.Random(operation)
    # Only the first run would write bytecode, and its calls would be points that no other reaches.
    user.env["PYTHONDONTWRITEBYTECODE"] = "1"
    after = {"install": "tool 3", "rollback": "tool 1"}.get(operation, "tool 2")

    def traced(*options):
        """From a fresh copy of the template; for `mend`, one at a new path."""
        user.live_in(user.folder / ("moved" if operation == "mend" else "home"))
        user.sh(
            'chmod -R u+w "$XLINGS_HOME"; rm -rf "$XLINGS_HOME"; cp -a ../template "$XLINGS_HOME"',
            cwd=user.cwd,
        )
        command = [user.home / "shims/tool"] if operation == "mend" else [user.program, *words]
        following = ["-f"] if operation == "mend" else []
        return user.run(
            "strace", *following, "-o", "trace", f"-etrace={CALLS}", *options, *command, status=None
        )

    assert traced().returncode == 0
    calls = re.findall(r"(?m)^(?:\d+ +)?(\w+)\(", (user.cwd / "trace").read_text())
    points = [
        (call, calls[: index + 1].count(call), name)
        for index, call in enumerate(calls)
        for name in ("KILL", "INT")
    ]
    hit = 0
    for call, number, name in chance.sample(
        points, min(len(points), -(-POINTS // len(OPERATIONS)))
    ):
        hit += traced(f"-einject={call}:signal={name}:when={number}").returncode != 0
        where = f"SIG{name} at {call} {number}"
        now = user.shim("tool")
        assert now in ("tool 2", after), where
        assert user.run(user.program, "verify", status=None).returncode == 0, where
        if now != after or operation != "rollback":
            user(*words)
        assert user.shim("tool") == after, where
        if operation == "publish":
            reader = Xls(user.folder, home=f"reader-{call}-{number}-{name}")
            reader("repo", "add", "r", user.home / "repository", "--allow-unsigned")
            reader("install", "tool@2")
    assert hit
