"""Homes that a group shares, and sudo."""

import shutil

import pytest

from tests.support.homes import add_tool, assert_changeable, assert_usable
from tests.support.machine import Machine

TEAM = 3000


@pytest.fixture
def machine(tmp_path, real_debian):
    with Machine(tmp_path, real_debian) as machine:
        yield machine


def member(machine, name, uid, umask):
    user = machine.user(name, uid)
    user.prefix[-1:] = [f"--groups={TEAM}", "sh", "-c", f'umask {umask}; exec "$@"', "sh"]
    user.live_in(user.home.parents[1] / "team/home")
    return user


def test_each_member_of_a_group_can_change_what_another_has_made(machine):
    root = machine.user("root")
    root.run("install", "-d", "-m", "2775", "-g", TEAM, "/home/team", "/home/team/home")
    ann, bob = member(machine, "ann", 1001, "022"), member(machine, "bob", 1002, "002")
    ann.folder.chmod(0o755)
    first, second = add_tool(ann, "1"), add_tool(ann, "2")
    key = ann("key", "generate", "own")
    ann("publish", "tool", "--to", "repository", "--key", "own")
    ann("repo", "add", "ours", "/home/ann/work/repository", "--key", key)
    assert ann("run", "tool", "--", "sh", "-c", "umask") == "0022"
    assert_usable(bob, "2")
    assert bob.json("doctor")["problems"] == []
    (ann.cwd / "tool-1/share/version").write_text("1")
    bob.sh("mkdir -p tool-1/share")
    assert_changeable(bob, first, second, root=root)
    ann.run("mv", ann.home, "/home/team/moved")
    for user in (ann, bob):
        user.live_in(user.home.with_name("moved"))
    assert ann.shim("tool") == "3"
    bob("remove", "tool")
    ann("gc", "--older-than", "0")
    assert ann.run("ls", ann.home / "store").stdout == ""


def test_members_of_a_group_share_debians_downloads(tmp_path, real_debian, archive):
    archive.add("one")
    archive.add("two")
    archive.publish()
    keyring = shutil.copy(archive.key.public, archive.root)
    mirror = {"XLS_DEBIAN_MIRROR": archive.root.as_uri(), "XLS_DEBIAN_KEYRING": keyring}
    mirror["XLS_DEBIAN_SECURITY"] = "off"
    with Machine(tmp_path, real_debian | mirror, archive.root) as machine:
        root = machine.user("root")
        root.run("install", "-d", "-m", "2775", "-g", TEAM, "/home/team/home")
        ann, bob = member(machine, "ann", 1001, "022"), member(machine, "bob", 1002, "022")
        ann("install", "one")
        root.sh("touch -d 2001-01-01 /home/team/home/cache/xls/debian/*.checked")
        assert "warning" not in bob.run(bob.program, "install", "two").stderr
        assert ann.shim("two") == "two 1.0-1"
        bob("gc", "--cache")
        assert not (machine.disk / "home/team/home/cache/xls/debian").exists()


def with_sudo(machine, name, uid):
    sudo = machine.user("root")
    sudo.live_in(sudo.home.parents[1] / name / "home")
    sudo.env["SUDO_UID"] = str(uid)
    sudo.run("chmod", "777", "/home/root", "/home/root/work")
    return sudo


def test_sudo_leaves_none_of_roots_files_in_a_users_home(machine):
    ann, sudo = machine.user("ann", 1001), with_sudo(machine, "ann", 1001)
    add_tool(sudo, "1")
    assert sudo("run", "tool", "--", "id", "-u") == "0"
    ann.run("mv", ann.home, "/home/ann/moved")
    for user in (ann, sudo):
        user.live_in(user.home.with_name("moved"))
    assert sudo.shim("tool") == "1"
    assert sudo.run("find", ann.home, "-uid", "0", "-o", "-gid", "0").stdout == ""
    assert_usable(ann, "1")


def test_root_that_cannot_become_the_owner_only_reads_the_home(machine):
    ann, sudo = machine.user("ann", 1001), with_sudo(machine, "ann", 1001)
    add_tool(ann, "1")
    sudo.prefix += ["setpriv", "--bounding-set=-setuid"]
    assert "without sudo" in sudo.fails("remove", "tool", code="not-your-home")
    assert_usable(sudo, "1")
    assert sudo.run("find", ann.home, "-uid", "0").stdout == ""


def test_doctor_finds_roots_files_and_its_remedy_works(machine):
    ann, root = machine.user("ann", 1001), machine.user("root")
    entry = add_tool(ann, "1")
    root.run("chown", "-R", "0", entry / "bin")
    (problem,) = ann.json("doctor", status=1)["problems"]
    assert f"{entry}/bin" in problem["problem"]
    root.sh(problem["remedy"].split("`")[1].removeprefix("sudo "))
    assert ann.json("doctor")["problems"] == []
