"""What the second release wrote, used by the code of today. All its sources are on loopback."""

import shutil
import tomllib
from pathlib import Path

import pytest

from tests.support.archive import Archive
from tests.support.arm import ARM, FOR_ARM, INTEL, locked
from tests.support.cabin import library, printing
from tests.support.command import Xls, run, write
from tests.support.elves import cc
from tests.support.forked import QuickXls
from tests.support.registries import Registries
from tests.support.release import assert_says_no_less
from tests.support.server import Server
from xls.fs.files import remove_tree

TOOLS = ("app", "deb:other", "pypi:wave", "npm:@acme/nod", "conda:chant", "java")
PROJECT = """[tools]
app = "1"
"deb:other" = "*"
"pypi:wave[loud]" = "1"
"npm:@acme/nod" = "1"
"conda:chant" = "1"
java = "10"

[env]
MODE = "project"
"""
SPECS = ("app@1", "deb:other", "pypi:wave[loud]@1", "npm:@acme/nod@1", "conda:chant@1", "java@10")
COMMANDS = "app; other; wave; nod; chant; java"
OUTPUT = "app 1.0-1\nother 1.0-1\nwave x86_64\ntwo one linux\nchant 1\nopenjdk 10.0.2"
ON_A_C_LIBRARY = """[tools]
jq = "*"
"deb:figlet" = "*"
"pypi:wave[loud]" = "1"
"pypi:hiss" = "1"
"conda:greet" = "2"
"""


@pytest.fixture(scope="module")
def registries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("registries")
    with Server(folder / "npm") as server:
        yield Registries(folder, server)


def debian_archive(root, signing_key):
    archive = Archive(root, signing_key)
    archive.foreign = ("arm64",)

    def fill_base(tree):
        cc(tree / "usr/lib/libbase.so.1", "int base;", "-shared", "-Wl,-soname,libbase.so.1")

    archive.add("base", fill=fill_base)
    archive.add("base", architecture="arm64")
    for architecture in ("amd64", "arm64"):
        archive.add("app", depends="base", architecture=architecture)
    archive.add("other", architecture="all")
    archive.publish()
    return archive


class Legacy:
    """A home, and a project that is locked for two platforms and vendored, made by the release."""

    def __init__(self, folder, release, registries, signing_key):
        self.settings = registries.settings | {
            "XLS_DEBIAN_MIRROR": debian_archive(folder / "archive", signing_key).root.as_uri(),
            "XLS_DEBIAN_KEYRING": signing_key.public,
            "XLS_DEBIAN_TRANSPORT": "http",
        }
        self.owner = old = Xls(folder, program=release, **self.settings)
        old("install", *SPECS[:2])
        old("install", *SPECS[2:])
        self.project = write(folder / "project/xls.toml", PROJECT).parent
        old("lock", *FOR_ARM, "--platform", INTEL, cwd=self.project)
        old("install", "--locked", cwd=self.project)
        self.lock = (self.project / "xls.lock").read_text()
        self.vendored = shutil.copytree(self.project, folder / "vendored")
        old("vendor", "third-party", cwd=self.vendored)

        self.package, self.repository = folder / "wave.xcs", folder / "repository"
        old("pack", "pypi:wave", "-o", self.package)
        self.key = old("key", "generate", "team")
        old("publish", *TOOLS, "--to", self.repository, "--key", "team")

    def clone(self, folder):
        shutil.copytree(self.project, folder, dirs_exist_ok=True)


@pytest.fixture(scope="module")
def legacy(tmp_path_factory, second_release, registries, signing_key):
    return Legacy(tmp_path_factory.mktemp("legacy"), second_release, registries, signing_key)


@pytest.fixture
def heir(legacy, tmp_path):
    """Today's xls in a copy of the release's home. It has no downloads, and no source answers."""
    nowhere = write(tmp_path / "nowhere/noarch/repodata.json", "{}").parents[1]
    user = QuickXls(tmp_path, **legacy.settings)
    user.env |= {
        "XLS_DEBIAN_MIRROR": nowhere.as_uri(),
        "XLS_CONDA_CHANNELS": str(nowhere),
        "PIP_INDEX_URL": nowhere.as_uri(),
        "npm_config_offline": "true",
    }
    run(["cp", "-a", legacy.owner.home, user.home])
    remove_tree(user.home / "cache")
    return user


@pytest.fixture
def newcomer(legacy, tmp_path):
    """Today's xls in an empty home, with the release's sources."""
    return QuickXls(tmp_path, home="new", **legacy.settings)


def test_a_home_runs_lists_verifies_and_rolls_back(legacy, heir):
    assert heir.sh(COMMANDS) == OUTPUT
    for words in (["list"], ["env", "history"], ["tree"]):
        assert_says_no_less(heir, legacy.owner, words)
    assert heir.json("verify")["entries"] == len(legacy.owner.entries())
    assert heir.json("gc")["entries"] == []
    heir("env", "rollback")
    assert [tool["name"] for tool in heir.json("list")] == ["app", "other"]


def test_a_homes_entries_answer_again_even_with_the_index_lost(legacy, heir):
    remove_tree(heir.home / "db")
    heir("install", *SPECS, "--env", "new", "--offline")
    assert heir.entries() == legacy.owner.entries()
    assert heir.sh(COMMANDS, env={"XLS_ENV": "new"}) == OUTPUT


def test_a_homes_project_stays_installed_and_nothing_is_made_again(legacy, heir):
    assert heir.sh(COMMANDS, cwd=legacy.project) == OUTPUT
    assert heir.json("which", "nod", cwd=legacy.project)["source"] == f"project {legacy.project}"
    change = heir.json("install", "--frozen", cwd=legacy.project)
    assert change["added"] == change["removed"] == []
    assert heir.json("lock", "--offline", cwd=legacy.project)["changes"] == []

    legacy.clone(heir.cwd)  # With nothing to download, each entry must be found by its key.
    heir("install", "--frozen")
    assert heir.entries() == legacy.owner.entries()
    for folder in (legacy.project, heir.cwd):
        assert (folder / "xls.lock").read_text() == legacy.lock


def test_a_homes_entries_are_repaired_from_their_sources(legacy, heir):
    heir.env = Xls(heir.folder, **legacy.settings).env
    files = {"app": "app", "pypi:wave": "words.py", "npm:@acme/nod": "cli.js", "java": "java"}
    for tool, name in files.items():
        file = next(one for one in Path(heir("path", tool)).rglob(name) if one.is_file())
        file.chmod(0o755)
        file.write_text("damaged")
    heir("verify", "--repair")
    assert heir.sh(COMMANDS) == OUTPUT
    assert heir.entries() == legacy.owner.entries()


def steady_entries(user):
    """conda's Node now sets variables, which changes its hash and that of what runs on it."""
    changed = ("node/", "acme+nod/")
    return [one.rpartition("-")[0] if one.startswith(changed) else one for one in user.entries()]


def test_a_lock_gives_the_same_entries_in_a_new_home_and_does_not_change(legacy, newcomer):
    assert tomllib.loads(legacy.lock)["version"] == 2
    legacy.clone(newcomer.cwd)
    newcomer("install", "--locked")
    assert steady_entries(newcomer) == steady_entries(legacy.owner)
    assert newcomer.sh(COMMANDS) == OUTPUT
    newcomer("install")
    assert newcomer.json("lock")["changes"] == []
    assert (newcomer.cwd / "xls.lock").read_text() == legacy.lock


def test_a_lock_installs_from_its_vendor_folder(legacy, heir):
    heir.live_in(heir.folder / "empty")
    clone = shutil.copytree(legacy.vendored, heir.folder / "clone")
    heir("install", "--frozen", cwd=clone)
    assert heir.sh(COMMANDS, cwd=clone) == OUTPUT
    assert heir.entries() == legacy.owner.entries()


def test_a_new_lock_of_the_same_project_differs_only_by_sharing_a_conda_prefix(legacy, newcomer):
    write(newcomer.cwd / "xls.toml", PROJECT)
    newcomer("lock", *FOR_ARM, "--platform", INTEL)
    texts = (newcomer.cwd / "xls.lock").read_text(), legacy.lock
    new, old = (tomllib.loads(text)["package"] for text in texts)
    assert {one["checksum"] for one in new} >= {one["checksum"] for one in old}
    assert all(one["checksum"].partition(":")[2] in legacy.lock for one in new)
    others = [one for one in new if one["origin"] not in ("conda-prefix", "conda-package")]
    assert others == [one for one in old if one["name"] not in ("chant", "java")]


def test_a_lock_for_aarch64_gives_the_same_entries_as_it_gave_the_release(
    legacy, newcomer, second_release, tmp_path
):
    assert locked(legacy.project)[ARM] == locked(legacy.project)[INTEL]
    assert "manylinux2014_aarch64" in legacy.lock and "for-arm" in legacy.lock
    old = Xls(tmp_path / "old", program=second_release, **legacy.settings)
    for user in (old, newcomer):
        legacy.clone(user.cwd)
        user("vendor", "third-party", *FOR_ARM)
        assert (user.cwd / "xls.lock").read_text() == legacy.lock
    assert steady_entries(newcomer) == steady_entries(old)
    assert set(newcomer.entries()) - set(legacy.owner.entries())


def test_a_package_installs(legacy, xls):
    xls("install", legacy.package)
    assert xls.shim("wave") == "wave x86_64"
    assert xls.json("inspect", legacy.package) == legacy.owner.json("inspect", legacy.package)
    assert set(xls.entries()) <= set(legacy.owner.entries())


def test_a_repository_serves_the_tools_of_every_source(legacy, xls):
    xls("repo", "add", "team", legacy.repository, "--key", legacy.key)
    xls("install", *(tool["name"] for tool in legacy.owner.json("list")))
    assert xls.sh(COMMANDS) == OUTPUT
    assert xls.entries() == legacy.owner.entries()


def test_a_cabin_project_keeps_its_lock_its_registry_and_its_vendor_folder(xls, second_release):
    old, registry = Xls(xls.folder, program=second_release), xls.folder / "registry"

    def publish(user, version, value):
        folder = library(xls.folder / "low", value, version=version)
        user("cabin", "publish", "--registry-dir", registry, cwd=folder)

    publish(old, "1.0.0", 1)
    library(xls.cwd / "near", 10)
    rest = '[dependencies]\nlow = "1"\nnear = { path = "near" }\n'
    printing(xls.cwd, "near() + low()", rest, deps=["low", "near"], name="app")
    write(xls.cwd / ".cabin/config.toml", '[registry]\nindex-path = "../../registry"\n')
    assert old("cabin", "run", "-q") == "11"
    old("cabin", "vendor")
    lock = (xls.cwd / "cabin.lock").read_text()

    publish(xls, "1.1.0", 2)
    assert xls("cabin", "run", "-q", "--frozen") == xls("cabin", "run", "-q") == "11"
    assert (xls.cwd / "cabin.lock").read_text() == lock
    remove_tree(xls.cwd / "build")
    other = Xls(xls.folder, home="other")
    assert other("cabin", "run", "-q", "--locked", "--offline", "--index-path", "vendor") == "11"
    xls("cabin", "update")
    assert xls("cabin", "run", "-q") == "12"


def test_tools_on_debians_c_library_keep_their_entries_and_run_after_a_move(
    tmp_path, second_release, registries, real_debian
):
    settings = real_debian | registries.settings | {"XLS_DEBIAN_SUITES": "stable"}
    old = Xls(tmp_path, program=second_release, **settings)
    write(old.cwd / "xls.toml", ON_A_C_LIBRARY)
    old("install")
    entries, lock = old.entries(), (old.cwd / "xls.lock").read_text()

    heir, newcomer = Xls(tmp_path, **settings), Xls(tmp_path, home="new", **settings)
    heir.home.rename(moved := tmp_path / "moved home")
    heir.live_in(moved)
    for user in (heir, newcomer):
        user("install", "--locked")
        # A conda program's compiled-in paths are no longer padded with slashes.
        changed = set(user.entries()) ^ set(entries)
        assert {one.partition("/")[0] for one in changed} <= {"greet"}
        said = user.sh("jq -n '6 * 7'; wave; hiss hiss; greet; figlet i")
        assert said.startswith("42\nwave x86_64\nhiss\nhello 2.0 3\n") and "|_|" in said
    assert heir.json("lock")["changes"] == []
    assert (heir.cwd / "xls.lock").read_text() == lock
    heir("verify")
