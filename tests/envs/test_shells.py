import os

import pytest

from tests.support.command import HOST_PATH, XLS, script, write
from tests.support.forked import QuickXls
from tests.support.terminal import Terminal
from xls.envs.shells import SHELLS, init_line


@pytest.fixture
def user(tmp_path):
    """With a home that every shell must quote, and no shims on PATH yet."""
    user = QuickXls(tmp_path, home='it\'s a "$(touch pwned)" `home` [é]\\')
    for version, env in (("1", "one"), ("2", "two")):
        user.tool("tool", version)
        user("install", f"tool@{version}", "--env", env)
    host = script(tmp_path / "host/tool", "echo host").parent
    user.env["PATH"] = f"{host}:{os.path.dirname(XLS)}:{HOST_PATH}"
    yield user
    assert not (user.cwd / "pwned").exists()


def lines(user, shell, *commands):
    return user.sh("\n".join([init_line(shell), *commands]), shell).splitlines()


@pytest.mark.parametrize("shell", SHELLS)
def test_activation_nests_and_is_undone_in_the_current_shell(user, shell):
    steps = ["xls env activate one", "xls -q env activate two", *["xls env deactivate"] * 2]
    said = lines(user, shell, "tool", *(f"{step}; tool" for step in steps))
    assert said == ["host", "tool 1", "tool 2", "tool 1", "host"]


@pytest.mark.parametrize("shell", SHELLS)
def test_deactivation_removes_only_what_activation_added(user, shell):
    add = "set -gx PATH {} $PATH" if shell == "fish" else "PATH={}:$PATH"
    show = "printenv PATH; printenv MANPATH XLS_ENV XLS_ENV_STACK"
    said = lines(
        user,
        shell,
        *(add.format("/before"), show, "xls env activate one", add.format("/meanwhile")),
        *("xls env deactivate", show, "true"),
    )
    assert said == [said[0], f"/meanwhile:{said[0]}"]


@pytest.mark.parametrize("shell", SHELLS)
@pytest.mark.parametrize("hooked", [False, True])
def test_piped_activation_prints_code_to_evaluate(user, shell, hooked):
    use = "xls env activate two --shell fish | source"
    use = use if shell == "fish" else 'eval "$(xls env activate two)"'
    assert user.sh(f"{init_line(shell) * hooked}\n{use}\ntool", shell) == "tool 2"


@pytest.mark.parametrize("shell", SHELLS)
def test_a_failed_activation_fails_and_changes_nothing(user, shell):
    status = "$status" if shell == "fish" else "$?"
    done = user.run(shell, "-c", f"{init_line(shell)}\nxls env activate oen; echo {status}; tool")
    assert done.stdout == "1\nhost\n" and "did you mean one?" in done.stderr


@pytest.mark.parametrize("shell", SHELLS)
def test_a_shell_that_has_run_the_hosts_tool_finds_a_newly_installed_one(user, shell):
    script(user.folder / "host/fresh", "echo host")
    user.tool("fresh")
    assert lines(user, shell, "fresh", "xls install fresh", "fresh") == ["host", "fresh 1"]


@pytest.mark.parametrize("shell", SHELLS)
def test_on_a_terminal_with_no_hook_activation_starts_a_subshell_with_a_prompt(user, shell):
    with Terminal(user, XLS, "env", "activate", "two", SHELL=f"/usr/bin/{shell}") as terminal:
        terminal.wait_for("(two) ")
        terminal.type("tool", "Enter")
        terminal.wait_for("tool 2")
        terminal.type("xls env activate one", "Enter")
        terminal.wait_for("(one) ")


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_commands_flags_packages_versions_and_environments(user, shell):
    write(user.folder / ".zshrc", "autoload -U compinit; compinit -u\n")
    user.tool("other", "3.14")
    completions = {
        "xls inst": "xls install",
        "xls install shellch": "install shellcheck",
        "xls install other@3": "other@3.14",
        "xls env activate tw": "activate two",
        "xls gc --dry": "gc --dry-run",
    }
    with Terminal(user, XLS, "env", "activate", "one", SHELL=f"/usr/bin/{shell}") as terminal:
        terminal.wait_for("(one) ")
        for typed, completed in completions.items():
            terminal.type("C-u", typed, "Tab")
            terminal.wait_for(completed)


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_the_prompt_shows_the_innermost_environment_and_is_given_back(user, shell):
    steps = ["xls env activate one", "xls env activate two", 'PS1="[v] $PS1"']
    steps += ["xls env deactivate"] * 2
    said = lines(user, shell, "PS1='>'", *(f'{step}; echo "$PS1"' for step in steps))
    assert said == ["(one) >", "(two) >", "[v] (two) >", "(one) [v] >", "[v] >"]


def test_an_install_says_how_to_put_the_shims_on_path_until_they_are(user):
    said = user.run(XLS, "install", "tool", env={"SHELL": "/bin/zsh"}).stderr
    assert 'eval "$(xls init zsh)"' in said
    assert "xls init" in user.run(XLS, "install", "tool@1").stderr
    on_path = {"PATH": f"{user.home}/shims:{user.env['PATH']}"}
    assert "xls init" not in user.run(XLS, "install", "tool@2", env=on_path).stderr
