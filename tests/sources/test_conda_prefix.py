"""Requests that share a prefix. `lua` stands for a runtime: it prints the modules that it sees."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from tests.support.command import Xls, write
from tests.support.conda import Channel, offer_interpreters
from tests.support.wheels import Wheelhouse
from xls.fs.files import remove_tree
from xls.model.candidate import Candidate
from xls.model.platform import PLATFORMS
from xls.project.lock import prefixes
from xls.project.lock.file import Lock
from xls.project.lock.records import read_lock
from xls.sources.conda.pins import Archive, CondaMember, CondaPrefix

PROJECT = '[tools]\n"conda:lua" = "*"\n"conda:json" = "*"\n'


def add(channel, name, version, *, needs=(), command=None, **options):
    """A module, and perhaps a command that prints all the modules of its prefix."""
    steps = ["mkdir -p $PREFIX/modules", f"echo {name}-{version} > $PREFIX/modules/{name}"]
    if command:
        file = f"$PREFIX/bin/{command}"
        text = "printf '#!/bin/sh\\necho $(cat \"%s\"/modules/*)\\n' $PREFIX"
        steps += ["mkdir -p $PREFIX/bin", f"{text} > {file}", f"chmod +x {file}"]
    channel.add(name, version, steps, needs=needs, noarch="generic", **options)


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    channel = Channel(tmp_path_factory.mktemp("channel"))
    for version in "12":
        add(channel, "lua", version, command="lua")
        add(channel, "base", version, command="base")
        add(channel, "json", version, needs=["lua"])
    add(channel, "legacy", "1", needs=["lua <2", "base <2"], command="legacy")
    add(channel, "old", "1", needs=["base <2"], command="old")
    add(channel, "new", "1", needs=["base"], command="new")
    add(channel, "new", "2", needs=["base >=2"], command="new")
    add(channel, "lint", "1", needs=["lua"], command="lint")
    add(channel, "lint", "2", needs=["lua >=2"], command="lint")
    add(channel, "split", "1", needs=["old ==1"], command="split", kind="tar-bz2")
    channel.add("meta", "9", needs=["split", "lua"], noarch="generic")
    channel.index()
    return channel.root


@pytest.fixture
def user(tmp_path, channel):
    """They have a copy of the channel, whose index they can change."""
    own = shutil.copytree(channel, tmp_path / "channel")
    (own / "noarch/repodata.json.zst").unlink()
    return Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=own)


def hide(user, *starts):
    """Take packages out of the index; gives the function that puts them back."""
    index = user.folder / "channel/noarch/repodata.json"
    whole = index.read_text()
    listed = json.loads(whole)
    for file in [one for one in listed["packages.conda"] if one.startswith(starts)]:
        del listed["packages.conda"][file]
    index.write_text(json.dumps(listed))
    return lambda: index.write_text(whole)


def without_channel(user):
    user.env["XLS_CONDA_CHANNELS"] = str(user.folder / "nowhere")


def listed(user):
    return {row["name"]: row["version"] for row in user.json("list") if row["active"]}


def test_a_projects_requests_are_solved_together_and_locked(user):
    write(user.cwd / "xls.toml", PROJECT + '[dev-tools]\n"conda:legacy" = "*"\n')
    plan = user.json("install", "--dry-run")["steps"]
    assert {row["name"]: row["version"] for row in plan} == {"lua": "1", "json": "2", "legacy": "1"}
    user("install")
    assert user.shim("lua") == user.shim("legacy") == "base-1 json-2 legacy-1 lua-1"
    assert listed(user) == {"lua": "1", "json": "2", "legacy": "1"}
    lock = tomllib.loads((user.cwd / "xls.lock").read_text())
    packages = [one["name"] for one in lock["package"] if one["origin"] == "conda-package"]
    assert (lock["version"], packages) == (3, ["base", "json", "legacy", "lua"])
    without_channel(user)
    user("install", "--locked", "--no-dev")
    assert user.shim("lua") == "json-2 lua-1"
    write(user.cwd / "xls.toml", PROJECT)
    assert "remove conda:base" in user.fails("install", "--locked", code="locked")
    user("install")
    assert user.shim("lua") == "json-2 lua-1"


def test_run_takes_a_projects_tool_with_its_fellows_and_only_there(user):
    user("install", "conda:lua", "conda:json", "--save")
    assert user("run", "conda:lua", "--", "lua") == "json-2 lua-2"
    modules = user("run", "conda:lua", "--", "sh", "-c", 'ls "$CONDA_PREFIX/modules"')
    assert modules.split() == ["json", "lua"]
    assert user("run", "conda:lua", "--", "lua", cwd=user.folder) == "lua-2"
    assert user("run", "conda:lua", "conda:lint", "--", "lua", cwd=user.folder) == "lint-2 lua-2"


def test_an_application_runs_on_a_shared_python_and_stays_when_that_is_dropped(user):
    channel, house = Channel(user.folder / "channel"), Wheelhouse(user.folder / "index")
    offer_interpreters(channel)
    channel.index()
    house.add("app", "1", {"app.py": "def main(): print('app')"}, commands={"app": "app:main"})
    user.env |= {"PIP_CONFIG_FILE": "/dev/null", "PIP_INDEX_URL": house.root.as_uri()}
    user.env["XLS_SOURCES"] = "pypi,conda"
    for python in ('python = "*"\n', ""):
        write(user.cwd / "xls.toml", f'{PROJECT}{python}"pypi:app" = "1"\n')
        user("install")
        user("install", "--locked")
        assert (user.shim("app"), user.shim("lua")) == ("app", "json-2 lua-2")
        assert Path(user("path", "conda:lua"), "bin/python").exists() == bool(python)


def test_a_bundle_and_a_repository_carry_the_prefix(user):
    user("bundle", "conda:lua", "conda:json", "-o", "both.tar.gz")
    user.run("tar", "xf", "both.tar.gz")
    (shim,) = user.cwd.glob("**/shims/lua")
    assert user.run(shim).stdout == "json-2 lua-2\n"
    user("install", "conda:lua", "conda:json")
    key, repository = user("key", "generate", "ours"), user.folder / "repository"
    user("publish", "conda:lua", "--to", repository, "--key", "ours")
    without_channel(user)
    user.live_in(user.folder / "second")
    user("repo", "add", "ours", repository, "--key", key)
    user("install", "lua")
    assert user.shim("lua") == "json-2 lua-2"


def test_requests_that_no_prefix_can_hold_are_named(user):
    write(user.cwd / "xls.toml", '[tools]\n"conda:old" = "*"\n"conda:new" = "2"\n')
    said = user.fails("install", code="conflict")
    assert "conda:old, conda:new@2 cannot share one prefix" in said and "base" in said
    assert not (user.cwd / "xls.lock").exists()


def test_a_lock_changes_no_further_than_it_must(user):
    restore = hide(user, "lua-2", "json-2", "base-2")
    write(user.cwd / "xls.toml", PROJECT + '"conda:new" = "1"\n')
    user("install")
    restore()
    user("install", "conda:lint", "--save")
    assert user.shim("lua") == "base-1 json-1 lint-1 lua-1 new-1"
    rows = {row["name"]: (row["wanted"], row["latest"]) for row in user.json("outdated")}
    assert (rows["conda:json"], rows["conda:lint"]) == (("2", "2"), ("1", "2"))
    user("lock", "--upgrade-package", "json", "--upgrade-package", "base")
    user("install", "--locked")
    assert user.shim("lua") == "base-2 json-2 lint-1 lua-1 new-1"
    user("lock", "--upgrade")
    user("install", "--locked")
    assert user.shim("lua") == "base-2 json-2 lint-2 lua-2 new-1"


def test_another_platform_follows_the_versions_of_the_prefix(user):
    restore = hide(user, "base-2")
    write(user.cwd / "xls.toml", PROJECT + '"conda:new" = "1"\n')
    user("lock")
    restore()
    user("lock", "--platform", "x86_64", "--platform", "aarch64")
    records = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    bases = {one["platform"]: one["version"] for one in records if one["name"] == "base"}
    assert bases == {"x86_64-linux": "1", "aarch64-linux": "1"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('file = "noarch/json', 'file = "../json'),
        ('dependencies = ["lua"]', 'dependencies = ["x"]'),
    ],
)
def test_a_damaged_lock_is_refused(user, old, new):
    write(user.cwd / "xls.toml", PROJECT)
    user("lock")
    lock = user.cwd / "xls.lock"
    lock.write_text(lock.read_text().replace(old, new))
    assert "xls.lock is damaged" in user.fails("install")


def test_a_lock_keeps_the_c_library_that_a_package_of_the_prefix_needs():
    archive = Archive("linux-64/lua-1-0.conda", "a" * 64, 1, glibc="2.99")
    tool = Candidate("lua", "1", CondaMember("lua", CondaPrefix((archive,), {}, ("lua",))))
    written = Lock.of(prefixes.lock(tool, tool.pin, PLATFORMS[0])).encode()
    assert list(prefixes.unlock(read_lock(written, Path("xls.lock")).package)) == [tool]


def test_a_vendored_prefix_is_the_same_in_another_home_and_can_move(user):
    write(user.cwd / "xls.toml", PROJECT)
    user("install")
    user("vendor", "vendor")
    first = Path(user("path", "conda:lua")).name
    without_channel(user)
    user.live_in(user.folder / "second")
    user("install", "--frozen")
    user.live_in(user.home.rename(user.folder / "moved home"))
    assert (user.shim("lua"), Path(user("path", "conda:lua")).name) == ("json-2 lua-2", first)
    user("verify")


def test_an_environment_joins_what_shares_a_runtime_and_rolls_back(user):
    user("install", "conda:lua", "conda:old", "conda:new")
    user("install", "conda:json")
    assert user.shim("lua") == "json-2 lua-2"
    assert (user.shim("old"), user.shim("new")) == ("base-1 old-1", "base-2 new-2")
    user("install", "conda:lint")
    without_channel(user)
    user("remove", "conda:json")
    assert user.shim("lua") == user.shim("lint") == "lint-2 lua-2"
    user("remove", "conda:lint")
    assert user.shim("lua") == "lua-2"
    user("env", "rollback")
    user("env", "rollback")
    assert user.shim("lua") == "json-2 lint-2 lua-2"


def test_modules_follow_their_runtime_through_upgrade_and_use(user):
    restore = hide(user, "lua-2", "json-2")
    user("install", "conda:json", "conda:lua")
    restore()
    assert "up to date" in user.run(user.program, "install", "conda:json").stderr
    user("upgrade", "conda:json")
    assert user.shim("lua") == "json-2 lua-1"
    user("install", "conda:lua@2")
    assert user.shim("lua") == "json-2 lua-2"
    user("install", "conda:lint")
    user("use", "conda:lua@1")
    assert user.shim("lua") == user.shim("lint") == "json-2 lint-1 lua-1"
    user("upgrade", "--latest")
    assert user.shim("lua") == "json-2 lint-2 lua-2"


def test_in_an_environment_no_tool_holds_another_back(user):
    user("install", "conda:lint", "conda:legacy")
    assert (user.shim("lint"), user.shim("legacy")) == ("lint-2 lua-2", "base-1 legacy-1 lua-1")
    said = user.run(user.program, "install", "conda:lua@2").stderr
    assert "cannot share one lua" in said and "conda:legacy" in said
    assert (user.shim("lua"), user.shim("legacy")) == ("lint-2 lua-2", "base-1 legacy-1 lua-1")


def test_a_compiler_sees_libraries_unless_it_only_came_with_a_runtime(user):
    channel = Channel(user.folder / "channel")
    add(channel, "libgcc", "1")
    add(channel, "clang", "1", command="clang")
    add(channel, "zlib", "1", needs=["libgcc"])
    add(channel, "r-base", "1", needs=["clang"], command="R")
    channel.index()
    user("install", "conda:r-base", "conda:zlib", "conda:clang", "conda:old")
    assert user.shim("clang") == "clang-1 libgcc-1 zlib-1"
    assert user.shim("R") == "clang-1 r-base-1"


def test_a_new_prefix_links_to_the_files_of_the_last_and_needs_no_archive_of_theirs(user):
    user("install", "conda:lua", "conda:json")
    before = Path(user("path", "conda:json"), "modules/json").resolve()
    remove_tree(user.home / "cache")
    for name in ("lua", "json"):
        next((user.folder / "channel/noarch").glob(f"{name}-2*")).unlink()
    user("install", "conda:lint")
    after = Path(user("path", "conda:json"), "modules/json").resolve()
    assert before != after and before.samefile(after)
    user("gc", "--older-than", "0")
    assert user.shim("lua") == "json-2 lint-2 lua-2"
    user("verify")


@pytest.mark.parametrize("lost", ["a file", "conda-prefix", "lua"])
@pytest.mark.parametrize("in_project", [False, True])
def test_a_prefix_is_repaired(user, lost, in_project):
    user("install", "conda:lua", "conda:json", *["--save"] * in_project)
    before = user.entries()
    if lost == "a file":
        Path(user("path", "conda:json"), "modules/json").chmod(0o644)
        Path(user("path", "conda:json"), "modules/json").write_text("damaged")
    else:
        remove_tree(user.home / "store" / lost)
    user("verify", status=1)
    user("--offline", "verify", "--repair")
    assert (user.shim("lua"), user.entries()) == ("json-2 lua-2", before)


def test_damage_does_not_spread_to_a_new_prefix(user):
    user("install", "conda:lua", "conda:json")
    Path(user("path", "conda:json"), "modules/json").chmod(0o644)
    Path(user("path", "conda:json"), "modules/json").write_text("damaged")
    user("install", "conda:lint")
    assert user.shim("lua") == "json-2 lint-2 lua-2"


@pytest.mark.parametrize("others", [[], ["conda:json"]])
def test_a_metapackage_gives_its_members_commands_and_those_of_their_sisters(user, others):
    user("install", "conda:meta", *others)
    shims = {path.name for path in (user.home / "shims").iterdir()}
    assert shims & {"split", "old", "base", "lua"} == {"split", "old"}
    user.tool("rival", commands=["old"])
    user("install", "rival")
    assert user.shim("old") == "old 1"


@pytest.mark.parametrize(
    ("name", "said"), [("lint-2", "lint-2 lua-2"), ("split-1", "base-1 old-1 split-1")]
)
def test_a_package_file_gets_its_dependencies_from_the_channels(user, name, said):
    file = next((user.folder / "channel/noarch").glob(f"{name}-*"))
    hide(user, "lint")
    given = file.rename(user.cwd / f"download{file.name[file.name.index('.') :]}")
    user("install", given.name)
    assert user.shim(name[:-2]) == said
    user("install", f"./{given.name}", "conda:json", "--save")
    user.live_in(user.folder / "second")
    user("install", "--locked")
    assert "json-2" in user.shim(name[:-2])


def test_a_module_by_itself_is_said_to_have_no_commands(user):
    assert "no commands" in user.run(user.program, "install", "conda:json").stderr


def test_a_file_that_is_no_conda_package_is_refused(user):
    write(user.cwd / "page.conda", "<html>")
    assert "is not a conda package" in user.fails("install", "./page.conda", code="bad-archive")
