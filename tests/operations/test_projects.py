import os
import shutil
import tomllib

import pytest

from tests.support.command import script, write
from tests.support.forked import QuickXls
from tests.support.server import Server


@pytest.fixture
def user(xls):
    for version in ("1.0", "2.0"):
        xls.tool("tool", version, body=f'echo "tool {version} ${{MODE-}}"')
    return xls


def project(user, text, folder="."):
    return write(user.cwd / folder / "xls.toml", text).parent


def locked(user):
    packages = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    return {one["name"]: one["version"] for one in packages if one["origin"] != "debian-package"}


def test_shims_choose_a_projects_tools_and_variables_anywhere_below_it(user):
    user("install", "tool@2")
    folder = project(user, '[tools]\ntool = "1"\n[env]\nMODE = "${PROJECT}|$(id)"', "a b")
    (deep := folder / "x/y").mkdir(parents=True)
    assert user.shim("tool", cwd=deep) == "tool 2.0"
    user("install", cwd=deep)
    project(user, '[tools]\ntool = "2"', "a b/x")  # Cloned, and not installed.

    assert user.shim("tool", cwd=deep, env={"XLS_ENV": "default"}) == f"tool 1.0 {folder}|$(id)"
    assert user.json("which", "tool", cwd=deep)["source"] == f"project {folder}"
    assert user.shim("tool") == "tool 2.0"
    shutil.copytree(folder, user.cwd / "clone")
    assert user.shim("tool", cwd=user.cwd / "clone") == "tool 2.0"


@pytest.mark.parametrize("name", ["xls.toml", "xls.lock"])
def test_a_changed_file_stops_the_shim_and_a_touched_one_does_not(user, name):
    project(user, '[tools]\ntool = "1"\n')
    user("install")
    original = (user.cwd / name).read_text()
    write(user.cwd / name, original.replace('"1', '"2'))
    done = user.run("tool", status=1)
    assert done.stdout == "" and name in done.stderr and "xls install" in done.stderr
    write(user.cwd / name, original)
    assert user.shim("tool") == "tool 1.0"


def test_save_edits_the_file_and_keeps_its_comments_and_encoding(user):
    user.tool("lint")
    text = '# ours\r\n[tools]\r\nTool = "2"  # why\r\n'
    (user.cwd / "xls.toml").write_bytes(text.encode("utf-16"))
    user("install", "tool@1", "--save")
    user("install", "lint", "--save", "--dev")
    expected = '# ours\r\n[tools]\r\nTool = "1"  # why\r\n\r\n[dev-tools]\r\nlint = "*"\r\n'
    assert (user.cwd / "xls.toml").read_bytes() == expected.encode("utf-16")
    assert user.sh("tool; lint") == "tool 1.0 \nlint 1"
    user.fails("install", "tool@9", "--save")
    assert (user.cwd / "xls.toml").read_bytes() == expected.encode("utf-16")
    user("remove", "lint", "--save")
    assert locked(user) == {"tool": "1.0"}


def test_commands_for_environments_tell_of_the_project_around_them(user):
    def said(*words):
        return user.run(user.program, *words).stderr

    project(user, '[tools]\ntool = "1"\n')
    assert "is not installed" in said("list")
    assert "is installed" in said("install")
    assert "--save" in user.fails("remove", "tool")
    assert "keeps its own tool" in said("install", "tool@2")
    assert "project here is unchanged" in said("env", "rollback")


def test_save_changes_the_platform_table_that_would_override_it(user):
    project(user, '[platform.linux.tools]\ntool = "1"\n')
    user("install", "tool@2", "--save")
    assert user.shim("tool") == "tool 2.0"


def test_an_edit_made_during_an_install_is_not_overwritten(user):
    os.mkfifo(gate := user.cwd / "gate")
    script(user.cwd / "bin/pkg-config", f"[ -p {gate} ] && cat {gate} && rm {gate}; echo 1")
    user.env["PATH"] = f"{user.cwd}/bin:{user.env['PATH']}"
    project(user, '[host]\nThing = "*"\n')
    install = user.start("install", "tool", "--save")
    with gate.open("w"):
        project(user, "# mine\n")
    assert "error[changed]" in install.communicate()[1]
    assert (user.cwd / "xls.toml").read_text() == "# mine\n"


def test_a_project_may_lie_in_a_folder_whose_name_is_not_text(user):
    folder = project(user, '[tools]\ntool = "1"\n', "caf\udce9 100%")
    user("install", cwd=folder)
    user("gc")
    assert user.shim("tool", cwd=folder) == "tool 1.0"


def test_dev_tools_and_platform_tables_decide_what_is_installed(user):
    user.tool("lint")
    tables = '[tools]\ntool = "2"\n[dev-tools]\nlint = "*"\n[platform.linux.tools]\ntool = "1"\n'
    project(user, tables + '[platform.macos.tools]\nabsent = "1"\n')
    user("install", "--no-dev")
    assert [tool["spec"] for tool in user.json("list")] == ["tool@1"]
    assert locked(user) == {"lint": "1", "tool": "1.0"}
    user("install", "--locked")
    assert user.shim("lint") == "lint 1"


def test_a_nightly_that_was_once_locked_for_its_release_installs_only_as_locked(user):
    user.tool("tool", "3.0.0-nightly")
    project(user, '[tools]\ntool = "3.0.0-nightly"\n')
    user("lock")
    lock = (user.cwd / "xls.lock").read_bytes()
    user.tool("tool", "3.0.0")
    project(user, '[tools]\ntool = ">=3.0.1"\n')
    user.fails("install", "--locked", code="locked")
    project(user, '[tools]\ntool = ">=3.0.0"\n')
    assert "does not fit" in user.run(user.program, "install", "--locked").stderr
    assert user.shim("tool") == "tool 3.0.0-nightly"
    assert (user.cwd / "xls.lock").read_bytes() == lock
    user("install")
    assert user.shim("tool") == "tool 3.0.0"


def test_a_patch_puts_a_folder_in_place_of_a_package(user):
    script(user.cwd / "out/bin/tool", "echo patched")
    project(user, f'[tools]\ntool = "1"\n[patch]\ntool = {{ path = "{user.cwd}/out" }}\n')
    user("install")
    assert user.shim("tool") == "patched"
    assert str(user.folder) not in (user.cwd / "xls.lock").read_text()
    script(user.cwd / "out/bin/tool", "echo again")
    assert "checksum of tool" in user.fails("install", "--locked", code="locked")
    user("install")
    assert user.shim("tool") == "again"


def test_host_requirements_are_probed_with_pkg_config(user):
    write(user.cwd / "pc/Thing.pc", "Name: t\nDescription: t\nVersion: 1.4\n")
    user.env["PKG_CONFIG_PATH"] = str(user.cwd / "pc")
    project(user, '[host]\nThing = ">=2"\n')
    assert "has 1.4" in user.fails("install", code="host-requirement")
    project(user, '[host]\nThing = "^1.2"\n')
    user("install")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[tool]\n", "did you mean tools"),
        ("[tools]\ntool = 1.0.0\n", "straight quotes"),
        ("[tools]\ntool = ['1']\n", 'write tool = "..."'),
        ("[tools]\ntool = { verson = '1' }\n", "did you mean version"),
        ('[tools]\ndeb:jo = "*"\n', "needs quotes"),
        ("[platform.linx.tools]\n", "did you mean linux"),
        ('[env]\nA = "${NOPE}"\n', "PROJECT or dep:NAME"),
        ('[config.debian]\nkeyring = "mine.gpg"\n', "may not set"),
        ("format = 2\nlater = true\n", "upgrade xls"),
    ],
)
def test_a_wrong_project_file_is_explained_and_writes_no_lock(user, text, said):
    project(user, text)
    assert said in user.fails("install")
    assert not (user.cwd / "xls.lock").exists()


class TestLocksOfDebianPackages:
    @pytest.fixture
    def team(self, either_transport, archive):
        for name in ("app", "other"):
            archive.add(name, "1.0-1", depends="base")
        archive.add("base")
        archive.publish(date=1_700_000_000)
        project(either_transport, '[tools]\napp = "1"\n"deb:other" = "*"\n')
        either_transport("install")
        return either_transport

    def teammate(self, user, **variables):
        return QuickXls(user.folder, **user.env | variables, home="teammate")

    def test_a_second_home_gets_the_same_hashes_without_any_index(self, team, mirror):
        text = (team.cwd / "xls.lock").read_text()
        assert "127.0.0.1" not in text and str(team.folder) not in text
        assert all(one["checksum"] and one["origin"] for one in tomllib.loads(text)["package"])
        mirror.requests.clear()
        other = self.teammate(team)
        other.fails("install", "--frozen", code="offline")
        assert mirror.requests == []
        other("install", "--locked")
        assert other.entries() == team.entries() and not mirror.asked("InRelease")
        other("install", "--frozen")
        assert (team.cwd / "xls.lock").read_text() == text

    def test_versions_stay_until_they_are_upgraded(self, team, archive):
        before = (team.cwd / "xls.lock").read_bytes()
        archive.publish(date=1_700_000_100)
        team("lock", "--upgrade")
        assert (team.cwd / "xls.lock").read_bytes() == before
        archive.add("app", "1.1-1")
        archive.add("other", "2.0-1")
        archive.publish()
        team("lock", env={"XLS_DEBIAN_MAX_AGE": "0"})
        assert locked(team) == {"app": "1.0", "other": "1.0"}
        team("lock", "--upgrade-package", "app")
        assert locked(team) == {"app": "1.1", "other": "1.0"}
        team("lock", "--upgrade")
        assert locked(team) == {"app": "1.1", "other": "2.0"}

    def test_locked_names_the_difference(self, team):
        project(team, '[tools]\napp = "2"\n')
        assert "asks for app@2, and xls.lock has 1.0" in team.fails("install", "--locked")
        project(team, '[tools]\napp = "1"\n')
        assert "remove other 1.0" in team.fails("install", "--locked", code="locked")

    def test_a_wrong_checksum_is_refused_even_with_a_full_store(self, team):
        text = (team.cwd / "xls.lock").read_text()
        base = next(one for one in tomllib.loads(text)["package"] if one["name"] == "base")
        write(team.cwd / "xls.lock", text.replace(base["checksum"], "sha256:" + "0" * 64))
        assert "base" in team.fails("install", "--locked", code="checksum")

    def test_a_dropped_file_comes_from_the_snapshot_service_or_is_explained(self, team, archive):
        snapshots = team.folder / "snapshots"
        shutil.copytree(archive.root, snapshots / "20231114T221320Z")
        (archive.pool("stable") / "base_1.0-1.deb").unlink()
        with Server(snapshots) as service:
            other = self.teammate(team, XLS_DEBIAN_SNAPSHOT=f"{service.url}/empty")
            error = other.fails("install", "--locked", code="dropped")
            assert "base 1.0-1" in error and "snapshot" in error and "lock --upgrade" in error
            other("install", "--locked", env={"XLS_DEBIAN_SNAPSHOT": service.url})
        assert other.entries() == team.entries()

    def test_repair_restores_what_the_lock_names_and_not_a_newer_build(self, team, archive):
        before = team.entries()
        archive.add("base", "2.0-1")
        archive.publish()
        team.sh("chmod -R u+w app; rm -r app", cwd=team.home / "store")
        team("verify", "--repair", env={"XLS_DEBIAN_MAX_AGE": "0"})
        assert team.entries() == before

    def test_a_newer_lock_is_refused_and_left_alone(self, team):
        write(team.cwd / "xls.lock", "version = 99\n")
        team.fails("install", code="newer-format")
        assert (team.cwd / "xls.lock").read_text() == "version = 99\n"


def test_two_projects_get_their_own_gcc_by_cd_alone(with_gcc):
    for major in (14, 15):
        with_gcc("install", cwd=project(with_gcc, f"[tools]\nGCC = {major}\n", f"p{major}"))
    said = with_gcc.sh("for p in p14 p15; do (cd $p && echo __GNUC__ | cpp -P); done")
    assert said.split() == ["14", "15"]


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ('# why\n[tools] # ours\nother = "1"\n\ntool = "1"\n[env]\nMODE = "a #b"', True),
        ('\ufeff[tools]\r\n  "tool"=1\r\nother = \'1\'\r\n[env]\r\nMODE = "a #b"\r\n', True),
        ('[env]\nMODE = """a #b"""\n[dev-tools]\n[tools]\ntool = "1"\nother = "1"\n', True),
        ('[tools]\ntool = "1"\nother = "1"\n[env]\nMODE = "a #c"\n', False),
        ('[tools]\ntool = "1"\nother = "1"\n[env]\nMODE = "a  #b"\n', False),
        ('[tools]\ntool = "1"\n# other = "1"\n[env]\nMODE = "a #b"\n', False),
        ('[tools]\ntool = "1"\n[env]\nother = "1"\nMODE = "a #b"\n', False),
    ],
)
def test_only_a_change_of_meaning_stops_the_shims(user, text, runs):
    user.tool("other")
    project(user, '[tools]\ntool = "1"\nother = "1"\n[env]\nMODE = "a #b"\n')
    user("install")
    project(user, text)
    lock = user.cwd / "xls.lock"
    lock.write_bytes(lock.read_bytes().replace(b"\n", b"\r\n"))
    assert user.run("tool", status=int(not runs)).stdout == "tool 1.0 a #b\n" * runs
