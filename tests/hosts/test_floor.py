"""install.sh on a host that xls cannot run on."""

import shutil

import pytest

from tests.support.command import CHECKOUT, run, script


@pytest.mark.parametrize(
    ("ldd_says", "cause"),
    [
        ("ldd (GNU libc) 2.17", "needs glibc 2.28 or newer, and this machine has 2.17"),
        ("ldd (Ubuntu GLIBC 2.27-3ubuntu1) 2.27", "this machine has 2.27"),
        ("musl libc (x86_64)", "lmdb has to be compiled"),
        ("ldd (GNU libc) 2.28", "needs Python 3.11"),
    ],
)
def test_the_installer_names_what_the_host_lacks_and_the_way_round(tmp_path, ldd_says, cause):
    host = script(tmp_path / "bin/ldd", f"echo '{ldd_says}'").parent
    for name in ("dirname", "sed"):
        (host / name).symlink_to(shutil.which(name))
    env = {"PATH": str(host), "HOME": str(tmp_path)}
    said = run([CHECKOUT / "install.sh"], env=env, status=1).stderr
    assert cause in said and "xls bundle" in said
    assert not (tmp_path / ".local").exists()
