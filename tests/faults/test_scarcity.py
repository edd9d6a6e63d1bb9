"""Full disks and other limits, each in a mount namespace of the test's own."""

import os
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.command import AS_ORDINARY_USER, run, script, write
from tests.support.elves import cc
from xls.fs.host import host_platform
from xls.home import Home
from xls.model.details import Details
from xls.model.report import Reporter
from xls.store.transaction import Transaction, draft


@contextmanager
def on_tmpfs(user, folder, size):
    folder.mkdir(exist_ok=True)
    hold = f'mount -t tmpfs -o size={size} none "$0"; echo ready; read -r line'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec", hold, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"ready\n"
        user.prefix = ["nsenter", "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]
        user.prefix += ["env", "-C", str(user.cwd)]
        yield


def leave_free(user, kilobytes):
    filling = f"head -c {kilobytes}K /dev/zero > $H/gap; cat /dev/zero > $H/filler; rm $H/gap"
    user.sh(f"H=$XLINGS_HOME; rm -f $H/filler; {filling}")


@pytest.mark.parametrize("command", ["install app", "ingest tree --name app --version 2"])
def test_a_full_disk_at_any_stage_is_a_clear_error_and_loses_nothing(local, archive, command):
    script(local.cwd / "tree/bin/app", "echo app")
    cc(local.cwd / "tree/bin/binary", "int main() {}", "-Wl,-rpath,/build")
    archive.add("app")
    archive.publish()
    with on_tmpfs(local, local.home, "4m"):
        local.tool("kept")
        local("install", "kept")
        for failures, free in enumerate(range(0, 400, 12)):  # noqa: B007
            leave_free(local, free)
            done = local.run(local.program, *command.split(), status=None)
            assert local.shim("kept") == "kept 1"
            if not done.returncode:
                break
            assert "error[disk-full]" in done.stderr and "help:" in done.stderr, done.stderr
            local.sh("rm $XLINGS_HOME/filler")
            local("verify")
        assert not done.returncode and failures > 2


def test_gc_works_on_a_full_disk(xls):
    with on_tmpfs(xls, xls.home, "4m"):
        xls.tool("garbage", body="#" * 200_000)
        leave_free(xls, 0)
        assert len(xls.json("gc")["entries"]) == 1
        xls.tool("next")


def test_a_cache_on_another_file_system_serves(either_transport, archive):
    archive.add("app")
    archive.publish()
    user = either_transport
    user.env["XLS_CACHE_DIR"] = str(user.folder / "cache")
    with on_tmpfs(user, user.folder / "cache", "32m"):
        user("install", "app")
    assert run([user.home / "shims/app"]).stdout == "app 1.0-1\n"


def test_a_read_only_home_runs_and_answers_and_refuses_changes(xls):
    xls.tool("tool")
    xls("install", "tool")
    xls.prefix = ["bwrap", "--dev-bind", "/", "/", "--ro-bind", xls.home, xls.home]
    assert xls.shim("tool") == "tool 1"
    for words in ("list", "which tool", "path tool", "verify", "info tool"):
        xls(*words.split())
    xls.fails("remove", "tool", code="read-only-home")


def test_an_object_with_all_the_links_that_it_can_take_is_succeeded(xls):
    first = xls.ingest(write(xls.cwd / "tree/file", "same").parent, "one") / "file"
    (links := xls.cwd / "links").mkdir()
    for number in range(min(os.pathconf(first, "PC_LINK_MAX"), 65_000) - 2):
        os.link(first, links / str(number))
    assert (xls.ingest("tree", "two") / "file").read_text() == "same"
    xls("verify")


def test_the_index_grows_when_its_map_fills(xls):
    home = Home(xls.home, Reporter(), host_platform())
    with Transaction(home.store) as transaction:
        made = {f"{number:032}": ["x" * 3000] for number in range(1000)}
        transaction.commit(
            [draft(home.store, transaction.tree(), "empty", "1", Details())], made=made
        )
        transaction.commit([], made={f"again{key}": ids for key, ids in made.items()})
    assert (xls.home / "db/data.mdb").stat().st_size > 4 << 20
    assert home.store.index.made_from(f"again{999:032}") == ["x" * 3000]


def test_256_open_files_are_enough(online):
    online.prefix = ["prlimit", "--nofile=256", *AS_ORDINARY_USER]
    online("install", "perl")
    assert online.shim("perl", "-MPOSIX", "-e", "print floor 1.5") == "1"
    online("verify")
