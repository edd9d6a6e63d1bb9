"""A package is known by its scheme and its name."""

import pytest

from tests.support.command import write


@pytest.fixture
def user(local, archive):
    archive.add("jq", "1.7-1")
    archive.add("app", "1.0-1")
    archive.add("app", "2.0-1", suite="testing")
    archive.publish()
    local.tool("jq", "0.1")
    return local


def active(user):
    return sorted(tool["spec"] for tool in user.json("list") if tool["active"])


def test_two_packages_of_one_name_clash_until_one_is_preferred(user):
    error = user.fails("install", "jq", "deb:jq", code="command-clash")
    assert "--prefer jq" in error and "--prefer deb:jq" in error
    user("install", "jq", "deb:jq", "--prefer", "deb:jq")
    assert (active(user), user.shim("jq")) == (["deb:jq", "jq"], "jq 1.7-1")
    user("remove", "deb:jq")
    assert (active(user), user.shim("jq")) == (["jq"], "jq 0.1")
    assert user("run", "deb:jq", "jq", "--", "jq") == "jq 1.7-1"


@pytest.mark.parametrize("save", [[], ["--save"]])
def test_the_one_installed_later_takes_the_commands(user, save):
    user("install", "jq", *save)
    user("install", "deb:jq", *save)
    assert (active(user), user.shim("jq")) == (["deb:jq", "jq"], "jq 1.7-1")
    user("remove", "deb:jq", *save)
    assert user.shim("jq") == "jq 0.1"


def test_a_project_locks_both(user):
    write(user.cwd / "xls.toml", 'prefer = ["jq"]\n[tools]\njq = "*"\n"deb:jq" = "*"\n')
    user("install")
    user("install", "--locked")
    assert (active(user), user.shim("jq")) == (["deb:jq", "jq"], "jq 0.1")


@pytest.mark.parametrize("save", [[], ["--save"]])
def test_a_bare_name_that_debian_answers_is_the_same_package(user, save):
    user("install", "app", "deb:app", *save)
    user("install", "deb:app@2", *save)
    assert (active(user), user.shim("app")) == (["deb:app@2"], "app 2.0-1")
    user("remove", "app", *save)
    assert active(user) == []
