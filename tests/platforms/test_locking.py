"""Locks for several platforms."""

import tomllib

from tests.support.arm import ARM, FOR_ARM, INTEL, locked
from tests.support.command import Xls, write

FOR_BOTH = (*FOR_ARM, "--platform", INTEL)


def project(user, text):
    write(user.cwd / "xls.toml", text)


def test_a_platform_stays_in_the_lock_at_the_same_versions(either_transport, both):
    user = either_transport
    both("one")
    both("two")
    project(user, '[tools]\none = "*"\n')
    user("lock")
    both("one", "2.0-1", suite="testing")
    both("one", "1.5-1", only=["arm64"])
    user("lock", "--upgrade")
    assert user.json("lock", *FOR_ARM)["changes"][0] == f"add one 1.0 for {ARM}"
    user("install", "two", "--save")
    assert locked(user.cwd) == {where: {"one": "1.0", "two": "1.0"} for where in (ARM, INTEL)}
    assert tomllib.loads((user.cwd / "xls.lock").read_text())["version"] == 1
    user("remove", "two", "--save")
    user("install", "one@2", "--save")
    assert locked(user.cwd) == {where: {"one": "2.0"} for where in (ARM, INTEL)}
    user("install", "--offline")
    user("lock", "--drop-platform", "arm64")
    assert locked(user.cwd) == {INTEL: {"one": "2.0"}}


def test_a_platform_without_that_version_keeps_its_own_and_needs_no_index(local, both, tmp_path):
    both("one", "1.0-1")
    both("one", "2.0-1", only=["amd64"])
    project(local, '[tools]\none = "*"\n')
    said = local.run(local.program, "lock", *FOR_BOTH).stderr
    assert f"one is locked at 2.0 for {INTEL} and at 1.0 for {ARM}" in said
    assert Xls(tmp_path, home="other").json("lock", "--offline")["changes"] == []
    both("one", "2.0-1", only=["arm64"])
    local("lock", "--upgrade-package", "one")
    assert locked(local.cwd)[ARM] == {"one": "2.0"}


def test_a_tool_that_a_platform_lacks_is_named_and_changes_nothing(local, both):
    both("intel", only=["amd64"])
    both("arm", only=["arm64"])
    project(local, "")
    local("lock", *FOR_BOTH)
    before = (local.cwd / "xls.lock").read_bytes()
    said = local.fails("install", "intel", "--save")
    assert f"for {ARM}: " in said and f"[platform.{INTEL}.tools]" in said
    assert (local.cwd / "xls.lock").read_bytes() == before
    assert (local.cwd / "xls.toml").read_text() == ""
    project(local, '[platform.x86_64.tools]\nintel = "*"\n[platform.aarch64.tools]\narm = "*"\n')
    local("install")
    assert locked(local.cwd) == {ARM: {"arm": "1.0"}, INTEL: {"intel": "1.0"}}
    assert tomllib.loads((local.cwd / "xls.lock").read_text())["version"] == 1


def test_locked_looks_only_at_this_platform(local, both):
    both("one")
    project(local, '[tools]\none = "*"\n')
    local("lock", "--platform", "linux/arm64")
    assert f"xls lock --platform {INTEL}" in local.fails("install", "--locked", code="locked")
    local("lock")
    project(local, '[tools]\none = "*"\n[platform.aarch64.tools]\nabsent = "*"\n')
    local("install", "--locked")
    assert local.shim("one") == "one 1.0-1"


def test_a_platform_that_xls_does_not_know_is_refused(xls):
    project(xls, "")
    for word in ("riscv64-linux", "aarch64-darwin", ""):
        assert "does not support" in xls.fails("lock", "--platform", word, code="platform")
    assert ARM in xls.fails("bundle", "a", "-o", "a.tar", "--platform", "aarch46-linux")
    xls.fails("lock", *FOR_ARM, "--drop-platform", ARM, status=2)
    assert not (xls.cwd / "xls.lock").exists()
