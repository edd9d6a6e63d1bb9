import subprocess

from tests.support.command import script, write
from xls.envs.shells import init_line


def test_each_change_is_a_generation_that_rollback_undoes_while_a_loop_calls_the_shim(xls):
    host = script(xls.cwd / "host/tool", "echo host")
    xls.env["PATH"] += f":{host.parent}"
    xls.tool("tool", "1")
    xls("install", "tool")
    xls.tool("tool", "2")
    calls = 'until [ -e stop ]; do "$XLINGS_HOME/shims/tool" 2>&1 || echo failed; done > log'
    loop = subprocess.Popen(["sh", "-c", calls], env=xls.env, cwd=xls.cwd)
    try:
        seen = [xls.shim("tool")]
        for words in (["upgrade"], ["remove", "tool"], *[["env", "rollback"]] * 3):
            xls(*words)
            seen.append(xls.shim("tool"))
        xls.fails("env", "rollback", code="no-generation")
    finally:
        write(xls.cwd / "stop", "")
        loop.wait()

    assert seen == ["tool 1", "tool 2", "host", "tool 2", "tool 1", "host"]
    assert xls.sh("uniq log").splitlines() == seen
    history = xls.json("env", "history")
    assert [(one["reason"], one["current"]) for one in history] == [
        ("create", True),
        ("install tool", False),
        ("upgrade", False),
        ("remove tool", False),
    ]


def test_rollback_goes_to_any_generation_and_then_back_the_way_it_came(xls):
    for name in "abc":
        xls.tool(name)
    xls("install", "a")
    xls("install", "b")
    xls("env", "rollback", "--to", "1")
    assert xls.json("install", "c")["generation"] == 3
    assert xls("env", "diff") == "+ c@1"
    assert xls("env", "diff", "2", "3") == "- b@1\n+ c@1"
    assert xls.json("env", "rollback")["generation"] == 1
    xls.fails("env", "rollback", "--to", "9", code="no-generation")


def test_an_install_with_nothing_to_do_makes_no_generation(xls):
    xls.tool("a")
    assert [xls.json("install", "a")["generation"] for _ in range(2)] == [1, 1]


def test_versions_stay_installed_and_use_switches_all_commands_together(xls):
    xls.tool("kit", "1", commands=["a", "b", "old"])
    xls.tool("kit", "2", commands=["a", "b"])
    xls("install", "kit@1", "kit@2")
    assert xls.sh("a; b; command -v old || true") == "a 2\nb 2"
    xls("use", "kit@1")
    assert xls.sh("a; b; old") == "a 1\nb 1\nold 1"
    assert [(tool["version"], tool["active"]) for tool in xls.json("list")] == [
        ("1", True),
        ("2", False),
    ]
    assert "xls install kit@3" in xls.fails("use", "kit@3", code="not-installed")
    xls("remove", "kit@1")
    assert xls.shim("a") == "a 2"


def test_upgrade_stays_within_what_was_asked_for(xls):
    xls.tool("tool", "1.0")
    xls("install", "tool@1")
    xls.tool("tool", "1.5")
    xls.tool("tool", "2.0")
    xls("upgrade", "tool")
    assert [tool["version"] for tool in xls.json("list")] == ["1.5"]
    xls("upgrade", "--latest")
    assert xls.shim("tool") == "tool 2.0"


def test_upgrade_asks_the_mirror_again(local, archive):
    archive.add("app", "1.0-1")
    archive.publish(date=1_700_000_000)
    local("install", "app")
    archive.add("app", "1.1-1")
    archive.publish()
    local("upgrade")
    assert local.shim("app") == "app 1.1-1"


def test_two_packages_with_one_command_are_an_error_until_one_is_preferred(xls):
    xls.tool("one", commands=["same"], body="echo one")
    xls.tool("two", commands=["same"], body="echo two")
    xls("install", "one")
    error = xls.fails("install", "two", code="command-clash")
    assert all(part in error for part in ("one@1", "two@1", "same", "--prefer two"))
    assert xls.shim("same") == "one"
    xls("install", "two", "--prefer", "two")
    assert xls.shim("same") == "two"


def test_run_changes_no_environment_and_returns_the_commands_status(xls):
    xls.tool("tool", "1", "--set=MODE=set", body='echo "$MODE $*"')
    command = "tool --quiet -- x; exit 7"
    assert xls("run", "tool", "--", "sh", "-c", command, status=7) == "set --quiet -- x"
    assert xls.json("env", "list") == [] and not list(xls.home.glob("shims/*"))
    xls.fails("run", "tool", "--", "absent", status=127)
    xls.fails("run", "tool", status=2)


def test_removing_an_environment_keeps_the_shims_that_others_need(xls):
    xls.tool("both")
    xls.tool("own")
    xls("install", "both")
    xls("install", "both", "own", "--env", "dev")
    xls("env", "remove", "dev")
    assert [path.name for path in xls.home.glob("shims/*")] == ["both"]
    assert [env["name"] for env in xls.json("env", "list")] == ["default"]
    assert "does not exist" in xls.run("both", env={"XLS_ENV": "dev"}).stderr


def test_activation_offers_the_tools_manual_pages_beside_the_hosts(xls):
    script(xls.cwd / "tree/bin/tool", "")
    page = write(xls.cwd / "tree/share/man/man1/tool.1", ".TH TOOL 1\n")
    entry = xls.ingest("tree", "tool")
    xls("install", "tool", "--env", "dev")
    for shell in ("bash", "zsh", "fish"):
        said = xls.sh(f"{init_line(shell)}\nxls env activate dev; man -w tool; manpath -q", shell)
        assert said.splitlines()[0] == f"{entry}/share/man/man1/{page.name}"
        assert "/usr/share/man" in said.splitlines()[1]
