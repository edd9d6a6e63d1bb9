"""Which tool gives a command that several have."""

import tomllib
from fnmatch import fnmatchcase

import pytest

from tests.support.command import CHECKOUT, run, script
from tests.support.release import FORMAT_1, FORMAT_2
from xls import catalog

WORDS = {"@triplet@": "x86_64-linux-gnu", "*": "-15"}
SERIES = {"python": "3.13", "ruby": "3.3"}


def giving(*commands, says):
    def fill(tree):
        for command in commands:
            script(tree / "usr/bin" / command, f"echo {says}")

    return fill


@pytest.fixture
def rust(archive):
    """The packages of the catalogue's rust, as scripts."""
    recipe = catalog.recipe("rust")
    required = [name for group in recipe.commands if not group.optional for name in group.names]
    first, *others = recipe.source[0].debian
    archive.add(first, fill=giving(*required, says="rust"))
    for name in others:
        archive.add(name, fill=giving(says=""))
    archive.add("rust-clippy", fill=giving("cargo-clippy", "clippy-driver", says="clippy"))
    archive.add("other-clippy", fill=giving("cargo-clippy", says="other"))
    archive.add("other-cargo", fill=giving("cargo", says="other"))
    archive.publish()


@pytest.mark.usefixtures("rust")
@pytest.mark.parametrize("order", [1, -1])
def test_two_tools_that_bring_the_same_package_do_not_clash(local, order):
    for spec in ["rust", "deb:rust-clippy"][::order]:
        local("install", spec)
    assert local.shim("cargo-clippy") == "clippy"
    assert local("which", "cargo-clippy").startswith(local("path", "rust"))


@pytest.mark.usefixtures("rust")
def test_only_a_command_that_a_tool_has_gained_gives_way_to_another_package(local):
    local("install", "rust", "deb:other-clippy")
    assert local.sh("cargo-clippy; clippy-driver") == "other\nclippy"
    local("install", "rust", "--prefer", "rust")
    assert local.shim("cargo-clippy") == "clippy"
    local.fails("install", "rust", "deb:other-cargo", "--env", "new", code="command-clash")


def test_two_versions_of_one_package_still_clash(local, archive):
    archive.add("jq", "1.6-1")
    archive.add("jq", "1.7-1", suite="testing")
    archive.publish()
    local("install", "jq@1.6", "deb:jq@1.6")
    local.fails("install", "jq@1.6", "deb:jq@1.7", "--env", "new", code="command-clash")


def sample(name, tool):
    for word, value in {**WORDS, "@series@": SERIES.get(tool, "15")}.items():
        name = name.replace(word, value)
    return name


@pytest.mark.parametrize("commit", [FORMAT_1, FORMAT_2])
def test_each_command_that_a_tool_has_gained_since_a_release_gives_way(commit):
    unlisted = []
    for tool in catalog.names():
        show = ["git", "show", f"{commit}:xls/catalog/tools/{tool}.toml"]
        earlier = tomllib.loads(run(show, cwd=CHECKOUT, status=None).stdout).get("commands", [])
        had = {name for group in earlier for name in group["names"]}
        groups = catalog.recipe(tool).commands if earlier else ()
        gained = {name for group in groups if not group.weak for name in group.names} - had
        patterns = catalog.late_commands().get(tool, ())
        for name in gained:
            if not any(fnmatchcase(sample(name, tool), pattern) for pattern in patterns):
                unlisted.append((tool, name))
    assert unlisted == []
