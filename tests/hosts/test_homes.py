"""Homes that span disks, lie in an overlay, are read-only, or have a name that is not UTF-8."""

import os
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.command import AS_ORDINARY_USER, Xls, write
from tests.support.homes import add_tool, assert_changeable, assert_usable


@contextmanager
def mounted(user, commands):
    """Have `user` work in a mount namespace in which these commands have run."""
    boot = ["unshare", "--mount", "sh", "-ec", f"{commands}; echo ready; read -r line"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(boot, cwd=user.folder, **pipes) as init:
        assert init.stdout.readline() == b"ready\n"
        user.prefix = ["nsenter", "-t", init.pid, "-m", "env", "-C", user.cwd]
        yield


def move(user):
    user.run("mv", user.home, user.folder / "moved")
    user.live_in(user.folder / "moved")


LINKS = """mkdir home far; mount -t tmpfs far far
for part in {}; do mkdir far/own-$part; ln -s $PWD/far/own-$part home/$part; done"""
MOUNTS = """for part in store objects envs cache; do
    mkdir -p home/$part far/$part; mount --bind far/$part home/$part
    mkdir -m 0 home/$part/lost+found
done"""


@pytest.mark.parametrize(
    "layout",
    [LINKS.format("store"), LINKS.format("objects envs"), MOUNTS],
    ids=["store", "objects and envs", "mounts"],
)
def test_parts_of_a_home_may_lie_on_another_disk(xls, layout):
    with mounted(xls, layout):
        xls.prefix += AS_ORDINARY_USER
        first, second = add_tool(xls, "1"), add_tool(xls, "2")
        assert_usable(xls, "2")
        assert_changeable(xls, first, second)
        move(xls)
        assert xls.run(xls.home / "envs/default/bin/tool").stdout == "3"
        xls("verify")


def test_a_link_to_a_disk_that_is_not_mounted_stops_gc(xls):
    add_tool(xls, "1")
    (xls.home / "envs").rename(xls.folder / "envs")
    (xls.home / "envs").symlink_to(xls.folder / "unmounted/envs")
    assert "mount its disk" in xls.fails("gc", code="bad-home")
    assert len(xls.entries()) == 1


def test_debians_tools_work_from_a_linked_store(online):
    with mounted(online, LINKS.format("store envs")):
        online("install", "figlet", "busybox")
        assert "|_|" in online.shim("figlet", "l")
        view = online("path", "busybox")
        online.run(online.home / "shims/busybox", "touch", f"{view}/new", status=1)
        online("verify")
        move(online)
        assert "|_|" in online.shim("figlet", "l")


def test_gc_keeps_a_program_that_runs_from_a_linked_store(xls):
    (xls.folder / "far").mkdir()
    xls.home.mkdir()
    (xls.home / "store").symlink_to(xls.folder / "far")
    entry = xls.tool("tool")
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, cwd=entry):
        xls("gc")
        assert entry.is_dir()
    xls("gc")
    assert not entry.exists()


def test_a_home_in_an_overlays_lower_layer_can_be_changed(xls):
    first, second = add_tool(xls, "1"), add_tool(xls, "2")
    overlay = "mkdir up; mount -t tmpfs up up; mkdir up/per up/work; mount -t overlay image home"
    options = "lowerdir=home,upperdir=up/per,workdir=up/work,redirect_dir=off"
    with mounted(xls, f"{overlay} -o {options}"):
        assert_usable(xls, "2")
        assert_changeable(xls, first, second)


@pytest.mark.parametrize("how", ["chmod -R a-w home", "mount --bind -o ro home home"])
def test_a_read_only_home_runs_packs_and_bundles(xls, how):
    add_tool(xls, "1")
    xls.tool("other")
    xls.env["TMPDIR"] = str(write(xls.folder / "tmp/file", "").parent)
    with mounted(xls, how):
        xls.prefix += AS_ORDINARY_USER
        assert_usable(xls, "1")
        assert xls("run", "other", "--", "other") == "other 1"
        xls.fails("install", "other", code="read-only-home")


def test_a_homes_path_need_not_be_utf_8(tmp_path):
    xls = Xls(tmp_path, home=os.fsdecode(b"h\xf6me"))
    first, second = add_tool(xls, "1"), add_tool(xls, "2")
    assert_usable(xls, "2")
    assert_changeable(xls, first, second)
    assert (second.parent / "3/bin/tool").read_text(encoding="utf-8").startswith("#!")
    assert (xls.home / "db/data.mdb").is_file() and xls.json("doctor")["problems"] == []
    move(xls)
    assert xls.shim("tool") == "3"
