"""`xls install --dry-run`: the plan, before anything is fetched or changed."""

import pytest

from tests.support.command import write


@pytest.fixture
def user(local, archive):
    archive.add("base")
    archive.add("app", depends="base")
    archive.add("other", "2-1", depends="base")
    archive.publish()
    return local


def size(archive, *names):
    return sum(next(archive.root.rglob(f"{name}_*.deb")).stat().st_size for name in names)


def steps(plan):
    return [(one["name"], one["action"], one["download"]) for one in plan["steps"]]


def test_it_counts_each_download_once_and_changes_nothing(user, archive, mirror):
    plan = user.json("install", "app", "other", "--dry-run")
    assert steps(plan) == [
        ("app", "install", size(archive, "app", "base")),
        ("other", "install", size(archive, "other")),
    ]
    assert plan["download"] == size(archive, "app", "base", "other")
    assert not mirror.asked(".deb") and not user.entries() and not user.json("list")


def test_it_leaves_out_what_the_store_or_the_cache_has(user, archive):
    user("install", "app")
    user("gc", "--cache")
    plan = user.json("install", "app", "other", "--dry-run")
    assert steps(plan) == [("app", "keep", 0), ("other", "install", size(archive, "other"))]
    user("install", "other")
    user("remove", "other")
    user("gc", "--older-than", "0")
    assert steps(user.json("install", "other", "--dry-run"))[0] == ("other", "install", 0)


def test_in_a_project_it_names_the_changes_to_the_lock_and_writes_no_file(user):
    write(user.cwd / "xls.toml", '[tools]\napp = "1"\n')
    done = user.run(user.program, "install", "other", "--save", "--dry-run")
    assert [line.split()[:2] for line in done.stdout.splitlines()[1:]] == [
        ["app@1.0", "install"],
        ["other@2", "install"],
    ]
    assert "xls.lock: would add other 2" in done.stderr
    assert [path.name for path in user.cwd.iterdir()] == ["xls.toml"]
    assert "other" not in (user.cwd / "xls.toml").read_text()
    user("install")
    plan = user.json("install", "--dry-run", "--frozen")
    assert (steps(plan), plan["lock"]) == ([("app", "keep", 0)], [])


def test_a_package_of_a_repository_has_the_size_of_its_file(xls):
    xls.tool("hello")
    xls("key", "generate", "mine")
    xls("publish", "hello", "--to", xls.folder / "repository", "--key", "mine")
    (key,) = xls.json("key", "list")
    xls.live_in(xls.folder / "other")
    xls("repo", "add", "team", xls.folder / "repository", "--key", key["public"])
    (file,) = (xls.folder / "repository").rglob("*.xcs")
    plan = xls.json("install", "hello", "--dry-run")
    assert steps(plan) == [("hello", "fetch", file.stat().st_size)]
    xls.fails("install", file, "--dry-run", code="usage", status=2)
    assert not xls.entries()
