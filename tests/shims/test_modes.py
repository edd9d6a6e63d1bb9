"""What a tool sees of its own files' modes, and so gives to its copies of them."""

import os

import pytest

from tests.support.command import AS_ORDINARY_USER, run, write
from tests.support.views import View, output
from xls.archives.tree import MTIME

MODES = """char *path = argv[argc - 1]; struct stat s; struct statx x;
    int fd = open(path, O_RDONLY);
    stat(path, &s); printf("%o ", s.st_mode & 0777);
    lstat(path, &s); printf("%o ", s.st_mode & 0777);
    fstat(fd, &s); printf("%o ", s.st_mode & 0777);
    fstatat(open(dirname(strdup(path)), O_PATH), basename(path), &s, 0);
    printf("%o ", s.st_mode & 0777);
    statx(fd, "", AT_EMPTY_PATH, STATX_ALL, &x); printf("%o ", x.stx_mode & 0777);
    syscall(SYS_statx, AT_FDCWD, path, 0, STATX_ALL, &x); printf("%o", x.stx_mode & 0777);"""


def sealed(path):
    path.chmod(0o555 if path.is_dir() else 0o444)
    os.utime(path, (MTIME, MTIME))
    return path


@pytest.fixture
def view(tmp_path):
    made = View(tmp_path / "a home")
    sealed(sealed(write(made.path / "usr/share/xls-test/template", "")).parent)
    made.table({"usr/bin/tool": ["usr/share/xls-test"]})
    return made


def modes(view, *words, name="tool", path=None):
    body = MODES.replace("argv[argc - 1]", f'"{path}"') if path else MODES
    program = view.program(body, name=name, above="#include <libgen.h>")
    return set(output(program, *words)[0].split())


def test_a_tool_sees_the_files_of_its_view_with_the_modes_of_an_installed_package(view):
    assert modes(view, path="/usr/share/xls-test/template") == {"644"}
    assert modes(view, path="/usr/share/xls-test") == {"755"}


def test_it_sees_another_entry_so_only_if_an_argument_leads_into_that(view):
    entry = view.store / f"app/1.0-{'1' * 32}"
    template = sealed(write(entry / "share/template", ""))
    assert modes(view, entry / "bin/app", path=template) == {"644"}
    assert modes(view, view.store.parent, path=template) == {"444"}
    assert modes(view, entry / "bin/app", path=sealed(entry)) == {"555"}


def test_a_program_with_no_files_of_its_own_sees_its_view_as_it_is(view):
    assert modes(view, name="cp", path=view.path / "usr/share/xls-test/template") == {"444"}


def test_a_users_own_file_keeps_its_mode_though_it_has_an_entrys_time(view, tmp_path):
    run(["cp", "-p", view.path / "usr/share/xls-test/template", tmp_path / "copy"])
    assert modes(view, tmp_path / "copy") == {"444"}


def test_the_files_still_cannot_be_written(view):
    template = sealed(write(view.store / f"app/1.0-{'1' * 32}/template", ""))
    body = 'printf("%d %d", open(argv[1], O_WRONLY), access(argv[1], W_OK));'
    assert output("/usr/bin/env", *AS_ORDINARY_USER, view.program(body), template) == ["-1 -1"]
