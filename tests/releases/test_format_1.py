"""What the first release wrote, used by the code of today."""

import shutil
from pathlib import Path

import pytest

from tests.support.archive import Archive
from tests.support.command import Xls, run, script, write
from tests.support.elves import two_packages
from tests.support.machine import Machine
from tests.support.release import assert_says_no_less
from xls.fs.files import remove_tree

RECIPE = """name = "{name}"
version = "1"
steps.install = '''
mkdir $PREFIX/bin
printf '#!/bin/sh\\necho {name} %s' $(date +%N) > $PREFIX/bin/{name}
chmod +x $PREFIX/bin/{name}'''
"""
PROJECT = '[tools]\napp = "1"\n"deb:other" = "*"\nown = "1"\n[env]\nMODE = "project"\n'


class Legacy:
    """A home, a vendored project, a package and a repository, all made by the release."""

    def __init__(self, folder, release, signing_key):
        archive = Archive(folder / "archive", signing_key)
        archive.add("app", depends="base")
        archive.add("base")
        archive.add("other")
        archive.publish()
        self.settings = {
            "XLS_DEBIAN_MIRROR": archive.root.as_uri(),
            "XLS_DEBIAN_KEYRING": signing_key.public,
            "XLS_DEBIAN_TRANSPORT": "http",
        }
        self.owner = old = Xls(folder, program=release, **self.settings)
        library, program = two_packages(folder)
        old.ingest(library, "greet")
        old.ingest(program, "own", "1", "--dep", "greet", "--command", "own=bin/app")
        self.recipe = write(folder / "made.toml", RECIPE.format(name="made"))
        old("build", self.recipe, "--host-tools")
        old("install", "app", "own")
        old("install", "made", "deb:other")
        self.made_says = old.shim("made")

        self.project = write(folder / "project/xls.toml", PROJECT).parent
        old("vendor", "third-party", cwd=self.project)
        self.package, self.repository = folder / "own.xcs", folder / "repository"
        old("pack", "own", "-o", self.package)
        self.key = old("key", "generate", "team")
        old("publish", "app", "own", "made", "--to", self.repository, "--key", "team")


@pytest.fixture(scope="module")
def legacy(tmp_path_factory, release, signing_key):
    return Legacy(tmp_path_factory.mktemp("legacy"), release, signing_key)


@pytest.fixture
def heir(legacy, tmp_path):
    """Today's xls in a copy of the release's home, with no mirror."""
    user = Xls(tmp_path)
    run(["cp", "-a", legacy.owner.home, user.home])
    return user


def test_a_home_runs_lists_verifies_and_rolls_back(legacy, heir):
    assert heir.sh("app; other; own; made").splitlines() == [
        "app 1.0-1",
        "other 1.0-1",
        "hello",
        legacy.made_says,
    ]
    for words in (["list"], ["env", "history"], ["tree"], ["info", "app"], ["info", "made"]):
        assert_says_no_less(heir, legacy.owner, words)
    assert heir.json("verify")["entries"] == len(legacy.owner.entries())
    assert heir.json("gc")["entries"] == []
    heir("env", "rollback")
    assert [tool["name"] for tool in heir.json("list")] == ["app", "own"]


def test_a_homes_entries_answer_again_even_with_the_index_lost(legacy, heir):
    remove_tree(heir.home / "db")
    heir("install", "app", "deb:other", "own", "made", "--env", "new", "--offline")
    heir("build", legacy.recipe, "--host-tools")
    assert heir.entries() == legacy.owner.entries()
    heir("remove", "other", "--env", "new")
    assert [tool["name"] for tool in heir.json("list", "--env", "new")] == ["app", "made", "own"]


def test_a_homes_project_stays_installed(legacy, heir):
    before = (legacy.project / "xls.lock").read_bytes()
    assert heir.json("which", "own", cwd=legacy.project)["source"] == f"project {legacy.project}"
    change = heir.json("install", "--frozen", cwd=legacy.project)
    # A Debian tool is made anew from the same packages, as this release makes them.
    for tools in (change["added"], change["removed"]):
        assert [(tool["name"], tool["version"]) for tool in tools] == [("app", "1.0")]
    assert heir.json("lock", "--offline", cwd=legacy.project)["changes"] == []
    assert (legacy.project / "xls.lock").read_bytes() == before


def test_a_homes_debian_entry_is_repaired(legacy, heir):
    heir.env |= {name: str(value) for name, value in legacy.settings.items()}
    file = Path(heir("path", "app")) / "usr/bin/app"
    file.chmod(0o755)
    file.write_text("damaged")
    heir("verify", "--repair")
    assert heir.shim("app") == "app 1.0-1"


def test_a_lock_installs_from_its_vendor_folder_and_from_debian(legacy, tmp_path):
    clone = shutil.copytree(legacy.project, tmp_path / "clone")
    offline = Xls(tmp_path, home="offline")
    offline("install", "--frozen", cwd=clone)
    assert offline.sh("app; other; own", cwd=clone) == "app 1.0-1\nother 1.0-1\nhello"
    assert set(offline.entries()) <= set(legacy.owner.entries())

    shutil.rmtree(clone / "third-party")
    online = Xls(tmp_path, home="online", **legacy.settings)
    online("install", legacy.package)
    online("install", "--locked", cwd=clone)
    assert online.sh("app; other; own", cwd=clone) == "app 1.0-1\nother 1.0-1\nhello"


def test_a_vendor_folder_serves_tools_that_would_now_be_fitted_to_each_other(
    local, archive, release, tmp_path
):
    archive.add("perl")
    archive.add("libwords-perl", fill=lambda tree: write(tree / "usr/share/perl5/Words.pm", "1;"))
    archive.publish()
    write(local.cwd / "xls.toml", '[tools]\n"deb:perl" = "*"\n"deb:libwords-perl" = "*"\n')
    old = Xls(tmp_path, program=release, **local.env)
    old("vendor", "third-party")
    offline = Xls(tmp_path, home="offline")
    assert "is not fitted" in offline.run(offline.program, "install", "--frozen").stderr
    assert offline.shim("perl") == "perl 1.0-1" and set(offline.entries()) <= set(old.entries())


def test_a_new_lock_of_the_same_project_is_the_same_file(legacy, heir, tmp_path):
    heir.env |= {name: str(value) for name, value in legacy.settings.items()}
    write(heir.cwd / "xls.toml", PROJECT)
    heir("lock")
    assert (heir.cwd / "xls.lock").read_bytes() == (legacy.project / "xls.lock").read_bytes()


def test_a_package_installs(legacy, xls):
    xls("install", legacy.package)
    assert xls.shim("own") == "hello"
    assert xls.json("inspect", legacy.package) == legacy.owner.json("inspect", legacy.package)
    assert len(xls.entries()) == 2 and set(xls.entries()) <= set(legacy.owner.entries())


def test_a_repository_serves_packages_and_builds_and_takes_more(legacy, heir, tmp_path):
    repository = shutil.copytree(legacy.repository, tmp_path / "repository")
    heir.tool("own", "2")
    assert heir("publish", "own@2", "app", "--to", repository, "--key", "team") == "published own@2"

    reader = Xls(tmp_path, home="reader")
    reader("repo", "add", "team", repository, "--key", legacy.key)
    reader("build", legacy.recipe, "--host-tools")
    reader("install", "app", "made", "own@2", "own@1")
    assert reader.sh("app; own; made") == f"app 1.0-1\nhello\n{legacy.made_says}"


def test_real_debian_tools_keep_running_also_after_a_move(tmp_path, release, real_debian):
    Xls(tmp_path, program=release, **real_debian)("install", "jq", "deb:figlet")
    user = Xls(tmp_path, **real_debian)
    user("install", "deb:hello")
    user.home.rename(moved := tmp_path / "moved home")
    user.live_in(moved)
    user("verify")
    assert "|_|" in user.in_empty_root("figlet", "i")
    assert user.in_empty_root("jq", "-n", "6 * 7") == "42"
    assert user.in_empty_root("hello") == "Hello, world!"


def test_the_release_takes_what_it_can_run_and_clearly_refuses_the_rest(online, release):
    online("install", "jq")
    online.tool("own")
    earlier = Xls(online.folder, program=release, home="earlier")
    for name in ("own", "jq"):
        online("pack", name, "-o", f"{name}.xcs")
    earlier("install", "own.xcs")
    assert earlier.shim("own") == "own 1"
    earlier.fails("install", "jq.xcs", code="newer-format")


def test_an_image_mounts_and_its_tools_answer_users(tmp_path, release, real_debian):
    with Machine(tmp_path, real_debian, Path(release).parents[1]) as machine:
        root, old, user = machine.user("root"), machine.user("root"), machine.user("ann", 1001)
        old.program = release
        script(old.cwd / "tree/bin/tool", "echo sealed")
        old("ingest", "tree", "--name", "tool", "--version", "1", "--system")
        old("install", "tool", "--system")
        key = old("key", "generate", "fleet", "--system")
        old("system", "image", "-o", "image", "--key", "fleet")
        root("uninstall", "--yes", "--system")

        root("system", "mount", "image", "--key", key)
        assert user.sh("/xls/system/bin/tool") == "sealed"
        user("install", "tool", "--offline")
        assert user.sh("tool") == "sealed"
