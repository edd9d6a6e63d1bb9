"""What ordinary work does to a project: branches, copies, edits, merges, disks."""

import shutil

import pytest

from tests.support.command import AS_ORDINARY_USER, script, write

MANIFEST = '[tools]\nt = "1"\n'


@pytest.fixture
def user(xls):
    for version in ("1.0", "2.0"):
        xls.tool("t", version)
    return xls


def installed(user, folder="p", text=MANIFEST):
    path = write(user.cwd / folder / "xls.toml", text).parent
    user("install", cwd=path)
    return path


@pytest.mark.parametrize(
    ("nested", "warns"),
    [
        ('[tools]\nnode = "2"', True),
        ("[platform.linux.dev-tools]\r\n'NodeJS'='2'\r\n", True),
        ('tools = { "deb:node" = "2" }', True),
        ('tools.node = "2"', True),
        ('[tools]\nnodemon = "2"\n# node = "2"\n[env]\nA = "node"', False),
    ],
)
def test_a_nested_checkout_that_names_the_tool_gets_a_warning(xls, nested, warns):
    xls.tool("node", commands=["npx"])
    outer = installed(xls, text='[tools]\nnode = "1"\n')
    inner = write(outer / ".worktrees/next/xls.toml", nested).parent
    done = xls.run("npx", cwd=inner)
    assert done.stdout == "npx 1\n"
    assert (f"{inner}/xls.toml asks for npx" in done.stderr) == warns == bool(done.stderr)


def test_so_does_a_nested_checkout_with_version_files(xls):
    xls.tool("node", commands=["npx"])
    write(xls.cwd / ".nvmrc", "1")
    xls("install")
    inner = write(xls.cwd / "next/.python-version", "3").parent
    assert xls.run("npx", cwd=inner).stderr == ""
    write(inner / ".nvmrc", "2")
    assert "run `xls install` there" in xls.run("npx", cwd=inner).stderr


def test_a_renamed_project_gets_a_warning_when_the_hosts_tool_runs(xls):
    xls.tool("utilities", commands=["basename"])
    renamed = installed(xls, text='[tools]\nutilities = "1"\n').rename(xls.cwd / "q")
    done = xls.run("basename", "a/b", cwd=renamed)
    assert done.stdout == "b\n" and "not installed" in done.stderr


@pytest.mark.parametrize("where", ["envs/default", ".xls/projects/*"])
@pytest.mark.parametrize(
    "harm",
    ["chmod 0 .", "chmod 0 current/table", "rm current/table", "rm -r generations/1", "rm current"],
)
def test_a_generation_that_cannot_be_read_does_not_let_the_hosts_tool_run(xls, where, harm):
    xls.tool("basename")
    if where == "envs/default":
        xls("install", "basename")
    else:
        installed(xls, ".", '[tools]\nbasename = "1"\n')
    (folder,) = xls.home.glob(where)
    xls.sh(harm, cwd=folder)
    done = xls.run(*AS_ORDINARY_USER, "basename", "a/b", status=126)
    assert done.stdout == "" and "cannot read the shim table" in done.stderr


@pytest.mark.parametrize("hidden", ["repo/p/xls.toml", "repo/p", "repo"])
def test_gc_keeps_a_project_whose_files_are_out_of_sight(user, hidden):
    folder = installed(user, "repo/p")
    (user.cwd / "repo/.git").mkdir()
    away = (user.cwd / hidden).rename(user.cwd / "away")
    assert "--missing-projects" in user.run("xls", "gc", "--older-than", "0").stderr
    away.rename(user.cwd / hidden)
    assert user.shim("t", cwd=folder) == "t 1.0"

    (user.cwd / hidden).rename(away)
    user("gc", "--missing-projects")
    assert user.entries() == []


def test_gc_keeps_a_project_whose_disk_is_not_mounted(user):
    write(user.cwd / "disk/p/xls.toml", MANIFEST)
    (user.cwd / "my mount").mkdir()
    mounted = ["unshare", "-Urm", "sh", "-c", 'mount --bind disk "my mount"; cd my*/p; "$@"', "sh"]
    user.run(*mounted, "xls", "install")
    user("gc")
    assert user.run(*mounted, "t").stdout == "t 1.0\n"


def test_a_folder_can_be_pinned_by_what_its_files_link_to(user):
    entries = {version: user("path", f"t@{version}") for version in ("1.0", "2.0")}
    script(user.cwd / "tools/deep/run", "", f"{entries['1.0']}/bin/t")
    (user.cwd / "tools/link").symlink_to(f"{entries['2.0']}/bin/t")
    user.tool("unused")
    user("pin", "tools")
    user("gc")
    assert [entry.partition("-")[0] for entry in user.entries()] == ["t/1.0", "t/2.0"]
    user("unpin", "tools")
    user("gc")
    assert user.entries() == []


def test_gc_keeps_the_python_of_a_venv_until_that_is_deleted(online):
    online("run", "python@3.13", "--", "python", "-m", "venv", "--without-pip", "far/env")
    assert online.run("far/env/bin/python", "-c", "print(1)").stdout == "1\n"
    online("gc", "--older-than", "0")
    assert online.run("far/env/bin/python", "-c", "import ssl; print(2)").stdout == "2\n"
    shutil.rmtree(online.cwd / "far/env")
    online("gc")
    assert online.entries() == [] and not any((online.home / ".xls/venvs").iterdir())


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('a = "1"\n# last\nz = "1"\n', 'a = "1"\nt = "1"\n# last\nz = "1"\n'),
        ('u = "1"\nz = "1"', 't = "1"\nu = "1"\nz = "1"'),
        ('z = "1"\na = "1"', 'z = "1"\na = "1"\nt = "1"\n'),
        ('z = "1"\n\n# ours\n[env]\n', 'z = "1"\nt = "1"\n\n# ours\n[env]\n'),
        ('  z = "1"\n  t = "2" # why\n  a = "1"\n', '  z = "1"\n  t = "1" # why\n  a = "1"\n'),
    ],
)
def test_saving_keeps_the_order_and_the_line_ends_of_both_files(user, before, after):
    for name in ("a", "u", "z"):
        user.tool(name)
    installed(user, ".", f"[tools]\n{before}")
    for name in ("xls.toml", "xls.lock"):
        (user.cwd / name).write_text((user.cwd / name).read_text(), newline="\r\n")
    user("install", "t@1", "--save")
    assert (user.cwd / "xls.toml").read_bytes().decode() == f"[tools]\n{after}".replace(
        "\n", "\r\n"
    )
    lock = (user.cwd / "xls.lock").read_bytes()
    assert b'"t"' in lock and lock.count(b"\n") == lock.count(b"\r\n")


@pytest.mark.parametrize("name", ["xls.toml", "xls.lock", ".nvmrc"])
def test_the_marks_of_a_merge_conflict_are_named(user, name):
    if name == "xls.lock":
        write(user.cwd / "xls.toml", MANIFEST)
    write(user.cwd / name, "\n<<<<<<< HEAD\na = 1\n=======\na = 2\n>>>>>>> next\n")
    assert f"{name} has the marks of a merge conflict, at line 2" in user.fails("install")


def test_a_projects_variables_are_applied_once_in_a_process_tree(xls):
    xls.tool("inner", "1", "--set", "MODE=its-own", body='echo "$MODE ${PATH%%:*}"')
    xls.tool("outer", body='inner; MODE=test PATH="/first:$PATH" inner; cd ../q; inner')
    tools = '[tools]\ninner = "1"\nouter = "1"\n'
    folder = installed(xls, "p", tools + '[env]\nMODE = "dev"\nPATH = "/p"\n')
    installed(xls, "q", tools + '[env]\nMODE = "other"\n')
    assert xls.shim("outer", cwd=folder).splitlines() == ["dev /p", "test /first", "other /p"]


def test_values_arrive_as_they_were_typed_and_a_bare_dollar_gets_a_warning(xls):
    xls.tool("show", body='echo "$A $B $C $D $E $F"')
    values = 'A = 0o755\nB = 1_000\nC = 2026-01-02\nD = 0xFF\nE = "$HOME/x"\nF\xa0= "$ORIGIN $$X"\n'
    write(xls.cwd / "xls.toml", f'[tools]\nshow = "1"\n[env]\n{values}')
    warnings = [line for line in xls.run("xls", "install").stderr.splitlines() if "expand" in line]
    assert len(warnings) == 1 and "$HOME in E" in warnings[0]
    assert xls.shim("show") == "0o755 1_000 2026-01-02 0xFF $HOME/x $ORIGIN $X"
