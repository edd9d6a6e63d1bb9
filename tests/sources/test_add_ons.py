"""Packages that add to a tool, and commands that lie in a package's dependencies."""

import pytest

from tests.support.command import script, write
from tests.support.elves import cc


@pytest.fixture
def user(local, archive):
    def checker(root):
        script(root / "usr/bin/speller", "ls /usr/share/speller/words")
        write(root / "usr/share/speller/words/en", "en\n")

    def dictionary(root):
        write(root / "usr/share/speller/words/de", "de\n")

    def documents_only(root):
        write(root / "usr/share/doc/kit/copyright", "none\n")

    def runner(root):
        script(root / "usr/bin/runner", "command -v node-linter || echo hidden; helper")

    archive.add("speller", fill=checker)
    archive.add("speller-de", "3-1", fill=dictionary, depends="speller")
    archive.add("kit", "2-1", fill=documents_only, depends="kit-core")
    archive.add("kit-core", "7-1", depends="helper")
    archive.add("helper", "4-1")
    archive.add("node-linter", "5-1")
    archive.add("runner", fill=runner, depends="helper, node-linter")
    archive.publish()
    return local


@pytest.mark.parametrize("order", [("speller", "speller-de"), ("speller-de", "speller")])
def test_data_joins_its_program_in_either_order_and_leaves_again(user, order):
    for name in order:
        user("install", f"deb:{name}")
    assert user.shim("speller").split() == ["de", "en"]
    user("remove", "deb:speller-de")
    assert user.shim("speller") == "en"
    user("env", "rollback")
    assert user.shim("speller").split() == ["de", "en"]


def test_in_a_project_the_lock_is_enough_to_join_them(user):
    write(user.cwd / "xls.toml", '[tools]\n"deb:speller" = "*"\n"deb:speller-de" = "*"\n')
    user("lock")
    user.live_in(user.folder / "colleague")
    user("install", "--locked")
    assert user.shim("speller").split() == ["de", "en"]


def test_a_package_without_commands_gives_those_of_its_nearest_dependency(user):
    user("install", "deb:kit")
    assert user.json("info", "kit")["commands"] == ["kit-core"]
    assert user.shim("kit-core") == "kit-core 7-1"


def test_a_tool_finds_its_helpers_but_not_the_commands_of_modules(user):
    user("install", "deb:runner")
    assert user.shim("runner") == "hidden\nhelper 4-1"


def test_a_script_with_a_payload_runs_on_its_views_interpreter(local, archive):
    def fill(root):
        script(root / "usr/bin/packed", "\0payload", interpreter="/usr/bin/bytecode-vm -q")

    def machine(root):
        cc(
            root / "usr/bin/bytecode-vm",
            '#include <stdio.h>\nint main(int n, char **v) { printf("%s", v[1]); }',
            "-static",
        )

    archive.add("packed", fill=fill, depends="vm")
    archive.add("vm", "2-1", fill=machine)
    archive.publish()
    local("install", "deb:packed")
    assert local.shim("packed") == "-q"
