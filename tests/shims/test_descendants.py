"""Whatever is started in a project keeps it, wherever it goes."""

import shutil
import sys

import pytest

from tests.support.command import run, script, write
from tests.support.views import View

IN_ROOT = "import subprocess, sys; subprocess.run(sys.argv[1:], cwd='/', check=True)"


@pytest.fixture
def user(xls):
    """`t` is 1 in the project `p`, 2 in `q`, and 3 elsewhere. `drive` runs a command line."""
    for version in "123":
        xls.tool("t", version, body=f"echo {version} ${{MODE-}}")
    xls.tool("drive", body='eval "$1"')
    xls("install", "t@3")
    write(xls.cwd / "p/xls.toml", '[tools]\nt = "1"\ndrive = "1"\n[env]\nMODE = "p"\n')
    write(xls.cwd / "q/xls.toml", '[tools]\nt = "2"\n[env]\nMODE = "q"\n')
    for name in "pq":
        xls("install", cwd=xls.cwd / name)
    return xls


def drive(user, line, **options):
    return user.run("drive", line, cwd=user.cwd / "p", **options)


def claim(user, folder, source):
    (user.cwd / folder).mkdir(parents=True, exist_ok=True)
    launcher = user.home / ".xls/xls-launcher"
    user.run(launcher, "--build-folder", user.cwd / folder, cwd=user.cwd / source)
    return user.cwd / folder


def test_descendants_keep_a_project_until_one_enters_another_or_lets_go(user):
    write(user.cwd / "clone/xls.toml", '[tools]\nother = "1"\n')
    script(user.cwd / "host/drive", 'eval "$1"')  # q has no such tool, so its shim passes on.
    path = {"PATH": f"{user.env['PATH']}:{user.cwd}/host"}
    lines = {
        "cd /; t": "1 p",
        "cd ../clone; t": "1 p",
        "cd /; MODE=own t": "1 own",
        "cd ../q; t": "2 q",
        "cd ../q; drive 'cd /; t'": "2 q",
        "cd /; unset MODE XLS_PROJECT; t": "3",
        "cd /; MODE= XLS_PROJECT=none t": "3",
        "export XLS_PROJECT=none; drive 'cd /; t'": "1 p",
    }
    for line, said in lines.items():
        done = drive(user, line, env=path)
        assert (done.stdout.strip(), done.stderr) == (said, ""), line
    assert user.sh("cd p; t; cd ..; t").split("\n") == ["1 p", "3"]


def test_a_hosts_program_that_a_shell_has_started_in_a_project_keeps_it(user):
    line = f'cd p; "{sys.executable}" -c "{IN_ROOT}" t'
    assert user.sh(line) == "1 p"
    assert user.sh(line, env={"XLS_PROJECT": "none"}) == "3"


def test_xls_agrees_with_the_shims_and_says_why(user):
    project = user.cwd / "p"
    kept = {"env": {"XLS_PROJECT": str(project)}}
    answer = user.json("which", "t", **kept)
    assert (answer["version"], answer["source"]) == ("1", f"project {project}")
    assert (answer["project"], answer["inherited_by"]) == (str(project), "XLS_PROJECT")
    told = user.run(user.program, "which", "t", **kept)
    assert (told.stdout, told.stderr) == (f"{answer['path']}\n", f"{answer['reason']}\n")
    assert str(project) in told.stderr and "XLS_PROJECT=none" in told.stderr
    assert user.run(user.program, "which", "t", cwd=project).stderr == ""
    assert "has no sh" in user.json("which", "sh", **kept)["reason"]

    assert user.json("list", **kept) == user.json("list", cwd=project)
    assert user("path", "t", **kept) == user("path", "t", cwd=project) != user("path", "t")
    assert user("run", "t", "--", "t", **kept) == "1"
    assert user("run", "drive", "--", "drive", "cd /; t", cwd=project) == "1 p"


def test_a_descendant_elsewhere_never_changes_the_project(user):
    project = user.cwd / "p"
    kept = {"env": {"XLS_PROJECT": str(project)}}
    before = {file: file.read_bytes() for file in project.iterdir()}
    for words in (["install"], ["lock"], ["remove", "t", "--save"]):
        user.fails(*words, code="no-project", **kept)
    user("install", "t@2", "--save", **kept)
    assert (user.cwd / "xls.toml").exists()
    assert {file: file.read_bytes() for file in project.iterdir()} == before


@pytest.mark.parametrize(
    ("event", "warns"),
    [("mv p moved", True), ("rm p/xls.toml", True), ("rm -r p; xls gc 2> /dev/null >&2", False)],
)
def test_descendants_outlive_their_project(user, event, warns):
    done = drive(user, f"cd ..; {event}; t; xls list > /dev/null; xls path t")
    assert done.stdout.splitlines() == ["3 p", user("path", "t@3")]
    assert ("is gone" in done.stderr) == warns


def test_a_changed_project_stops_a_descendant_and_says_how_to_let_go(user):
    said = drive(user, "sed -i s/1/2/ xls.toml; cd /; t", status=1).stderr
    assert "error[stale-project]" in said and "XLS_PROJECT=none" in said


def test_a_build_folder_belongs_to_the_project_that_claimed_it_last(user):
    out = claim(user, "o ut", "p")
    (out / "deep").mkdir()
    assert user.shim("t", cwd=out / "deep", env={"XLS_PROJECT": str(user.cwd / "q")}) == "1 p"
    assert user.json("which", "t", cwd=out / "deep")["build_folder"] == str(out)
    assert user("path", "t", cwd=out) == user("path", "t@1")
    user.fails("install", cwd=out, code="no-project")
    claim(user, "o ut", "q")
    user("gc")
    user("verify")
    assert user.shim("t", cwd=out) == "2 q"

    (out / "xls-project").write_text("xls-project 2\n")
    assert "error[newer-format]" in user.run("t", cwd=out, status=126).stderr
    shutil.rmtree(out)
    out.mkdir()
    assert user.shim("t", cwd=out) == "3"
    user("gc")
    assert len(list((user.home / ".xls/projects").iterdir())) == 2
    assert not list((user.home / ".xls/build-folders").iterdir())


def test_a_build_folder_can_become_a_project_and_outlive_one(user):
    first, second = claim(user, "first", "p"), claim(user, "second", "p")
    user("install", "t@2", "--save", cwd=first)
    shutil.rmtree(user.cwd / "p")
    (first / "xls-project").unlink()
    user("gc")
    assert [user.shim("t", cwd=folder) for folder in (first, second)] == ["2", "3"]


def test_no_folder_is_claimed_that_needs_no_mark_or_is_not_free(user):
    write(user.cwd / "taken/xls-project", "the user's")
    for folder, source in (("p/build", "p"), ("q", "p"), (".", "p"), ("taken", "p"), ("out", ".")):
        claim(user, folder, source)
    assert [file.read_text() for file in user.cwd.rglob("xls-project*")] == ["the user's"]


def test_keeping_a_project_costs_a_shim_no_system_call(user):
    """Each folder on the way up costs two, and the project's own is the last that is tried."""

    def calls(folder, **variables):
        traced = user.run("strace", user.home / "shims/t", cwd=folder, env=variables).stderr
        return traced.split("execve(")[1].count("\n")

    project, plain = user.cwd / "p", user.cwd / "a"
    (plain / "b").mkdir(parents=True)
    assert calls(project, XLS_PROJECT=str(user.cwd / "q"), PWD="/usr") == calls(project)
    assert calls(plain / "b", PWD=str(plain / "b")) == calls(plain) + 2


def test_a_program_started_by_its_real_path_keeps_its_project(user):
    body = 'if (argc > 2) unsetenv(argv[2]); chdir("/"); return system(argv[1]) != 0;'
    program = View(user.folder / "other").program(body)
    project = user.cwd / "p"
    (project / "deep").mkdir()

    def said(*words, **options):
        return user.run(program, *words, **options).stdout.strip()

    assert said("t", cwd=project / "deep") == "1 p"
    assert said("t", cwd=claim(user, "out", "p")) == "1 p"
    assert said("t", cwd=user.cwd / "q", env={"XLS_PROJECT": str(project)}) == "2 q"
    assert said("t", "XLS_PROJECT", cwd=project) == said("t") == "3"
    assert run([program, "echo ${XLS_PROJECT-unset}"], env={}, cwd=project).stdout == "unset\n"
    (user.cwd / "out/xls-project").unlink()
    assert said("t", cwd=user.cwd / "out", env={"XLS_PROJECT": str(project)}) == "1 p"


@pytest.mark.slow
def test_real_builds_outside_the_projects_folder_get_its_compiler(with_gcc):
    user, project = with_gcc, with_gcc.cwd / "p"
    user("remove", "gcc")
    tools = "".join(f'{name} = "*"\n' for name in ("cmake", "make", "meson", "python"))
    write(project / "xls.toml", f'[tools]\ngcc = "15"\n{tools}')
    write(project / "m.c", '#include <stdio.h>\nint main(void) { printf("%d", __GNUC__); }')
    lists = "cmake_minimum_required(VERSION 3.20)\nproject(m C)\nadd_executable(m m.c)\n"
    write(project / "CMakeLists.txt", lists)
    write(project / "meson.build", "project('m', 'c')\nexecutable('m', 'm.c')\n")
    user("install", cwd=project)

    user.sh("cmake -B ../by-cmake && meson setup ../by-meson", cwd=project)
    user.shim("make", "-C", "by-cmake")
    user.shim("ninja", cwd=user.cwd / "by-meson")
    assert user.sh("by-cmake/m; by-meson/m") == "1515"

    user.shim("python", "-m", "venv", "--without-pip", "venv", cwd=project)
    code = "import os; os.system('cd / && cc -dumpversion')"
    assert user.run(project / "venv/bin/python", "-c", code, cwd=project).stdout.strip() == "15"
