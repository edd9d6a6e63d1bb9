import pytest

from tests.support.command import script, write


@pytest.fixture
def user(local, archive):
    """Has node 20 in `default`, and `greet` installed globally with it. Node 24 is on offer."""

    def npm(root):
        for name in ("npm", "npx"):
            script(root / "usr/bin" / name, "")

    for suite, major in (("stable", 20), ("testing", 24)):

        def node(root, major=major):
            script(root / "usr/bin/node", f'printf "%s|" {major} "$@"')

        archive.add("nodejs", f"{major}.0.0-1", suite=suite, fill=node)
        archive.add("npm", suite=suite, fill=npm)
    archive.publish()
    local("install", "node@20")
    install_globally(local, "greet", "", "/usr/bin/env node")
    return local


def install_globally(user, name, body, interpreter="/bin/sh", *, major=20):
    script(user.home / f"global/node{major}/bin" / name, body, interpreter)
    if not (shim := user.home / "shims" / name).is_symlink():
        shim.symlink_to("../.xls/xls-launcher")


def test_a_global_script_is_run_by_its_tool_with_no_path_and_after_a_move(user):
    user.home.rename(moved := user.folder / "a longer path with spaces")
    user.live_in(moved)
    path = moved / "global/node20/bin/greet"
    assert user.shim("greet", "a b", env={"PATH": "/nowhere"}) == f"20|{path}|a b|"
    assert user("which", "greet") == str(path)


def test_a_global_script_keeps_its_tool_in_a_project_that_has_another_version(user):
    write(user.cwd / "xls.toml", '[tools]\nnode = "24"\n')
    user("install")
    assert user.shim("node") == "24|"
    assert user.shim("greet").startswith("20|")
    install_globally(user, "greet", "", "/usr/bin/env node", major=24)
    assert user.shim("greet").startswith("24|")


def test_a_global_program_runs_as_it_is_but_never_in_place_of_a_tools_command(user):
    install_globally(user, "plain", 'echo plain "$1"')
    install_globally(user, "node", "echo global")
    assert user.shim("plain", "x") == "plain x"
    assert user.shim("node") == "20|"


def test_the_shim_of_a_global_command_lasts_as_long_as_the_command(user):
    user("gc")
    assert user.shim("greet").startswith("20|")
    (user.home / "global/node20/bin/greet").unlink()
    user("gc")
    assert not (user.home / "shims/greet").is_symlink()
