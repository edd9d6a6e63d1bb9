import fcntl
import os
import random
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.command import write


def test_16_processes_install_remove_and_collect_while_shims_run(local, archive, mirror):
    for name in (
        "steady",
        *(f"{kind}{number}" for number in range(16) for kind in ("keep", "drop")),
    ):
        archive.add(name, depends="shared" * (name != "steady") or "steady")
    archive.add("shared")
    archive.publish()
    local("install", "steady")

    def work(number):
        local("install", f"keep{number}", f"drop{number}")
        local("remove", f"drop{number}")
        local("gc", "--older-than", "0")

    calls = "until [ -e stop ]; do steady 2>&1 || echo failed; sleep .01; done | sort -u"
    loop = subprocess.Popen(
        ["sh", "-c", calls], env=local.env, cwd=local.cwd, stdout=subprocess.PIPE
    )
    try:
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(work, range(16)))
    finally:
        write(local.cwd / "stop", "")
    assert loop.communicate()[0] == b"steady 1.0-1\n"
    assert {tool["name"] for tool in local.json("list")} == {
        "steady",
        *(f"keep{n}" for n in range(16)),
    }
    downloads = [path for path, _ in mirror.requests]
    assert len(downloads) == len(set(downloads))
    local("verify")


def test_a_process_that_waits_says_for_whom(xls):
    xls.tool("tool")
    with open(xls.home / ".xls/envs.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        process = xls.start("install", "tool")
        assert process.stderr.readline().startswith(f"waiting for process {os.getpid()} ")
    assert (process.communicate(), process.returncode)[1] == 0


@pytest.mark.parametrize("seed", range(2))
def test_random_commands_agree_with_a_simple_model(xls, seed):
    """The model: a stack of the states that rollback can reach, every state kept, and the store."""
    chance = random.Random(seed)
    stack, kept, store = [{}], [{}], set()
    xls("env", "create", "default")
    for _ in range(30):
        name, version, now = chance.choice("ab"), chance.choice("12"), stack[-1]
        action = chance.choice(["install"] * 3 + ["remove", "rollback", "rollback", "gc", "prune"])
        after = now
        if action == "install":
            if (name, version) not in store:
                xls.tool(name, version)
                store.add((name, version))
            xls("install", f"{name}@{version}")
            after = now | {name: (version, now.get(name, ("", frozenset()))[1] | {version})}
        elif action == "remove":
            xls("remove", name, status=0 if name in now else 1)
            after = {key: value for key, value in now.items() if key != name}
        elif action == "rollback":
            xls("env", "rollback", status=0 if stack[1:] else 1)
            stack = stack[:-1] or stack
        else:
            xls("gc", *["--older-than", "0"] * (action == "prune"))
            stack, kept = ([now], [now]) if action == "prune" else (stack, kept)
            store = {(key, one) for state in kept for key in state for one in state[key][1]}
        if after != now:
            stack.append(after)
            kept.append(after)
        assert {tuple(entry.rpartition("-")[0].split("/")) for entry in xls.entries()} == store
        said = xls.sh("a 2>/dev/null; b 2>/dev/null; true").splitlines()
        assert said == [f"{key} {stack[-1][key][0]}" for key in sorted(stack[-1])]
