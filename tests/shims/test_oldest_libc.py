"""The mapper in Python 3.9, whose glibc is older than any host's that the tests run on."""

import pytest

from tests.support.command import AS_ORDINARY_USER, Xls, write
from tests.support.elves import exported_functions
from tests.support.nss import host_with_module
from xls.model.names import MAPPER
from xls.store import programs

PROBE = """import ctypes, sys
everything = ctypes.CDLL(None)
family = [ctypes.CDLL(name) for name in ("libc.so.6", "libdl.so.2", "libpthread.so.0")]
for name in sys.argv[1:]:
    if hasattr(everything, name) != any(hasattr(one, name) for one in family):
        print(name)
"""
NEW_PROJECT = """import os, shutil
shutil.copytree(os.path.dirname(__file__) + "/template", "new")
open("new/a", "a").write("edited")
open("new/b", "w").close()
try:
    open(os.path.dirname(__file__) + "/template/a", "a")
except PermissionError:
    print("protected")
"""


@pytest.fixture(scope="module")
def user(tmp_path_factory, real_debian):
    made = Xls(tmp_path_factory.mktemp("oldest"), **real_debian)
    made("install", "python@3.9")
    return made


def test_a_probe_finds_no_function_that_is_newer_than_the_c_library(user):
    names = exported_functions(programs.shipped(MAPPER))
    assert "stat" in names and user.shim("python", "-c", PROBE, *names) == ""


def test_a_user_has_a_name_though_the_hosts_module_needs_a_newer_c_library(user, tmp_path):
    asking = "import grp, pwd; print(pwd.getpwuid(4242).pw_name, grp.getgrgid(4343).gr_name)"
    done = user.run(*host_with_module(tmp_path), user.home / "shims/python", "-c", asking)
    assert done.stdout == "ada staff-of-corp\n"


def test_a_script_can_edit_its_copy_of_a_template_and_not_the_template(user, tmp_path):
    write(tmp_path / "app/main.py", NEW_PROJECT)
    write(tmp_path / "app/template/a", "")
    entry = user.ingest(tmp_path / "app", "app")
    done = user.run(*AS_ORDINARY_USER, user.home / "shims/python", entry / "main.py")
    assert done.stdout == "protected\n" and (user.cwd / "new/a").read_text() == "edited"
