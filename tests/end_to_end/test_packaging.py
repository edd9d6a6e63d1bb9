import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, Xls, run, script

pytestmark = pytest.mark.network


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the checkout as it is now, with nothing built."""
    folder = tmp_path_factory.mktemp("clone")
    listed = run(["git", "ls-files", "-zco", "--exclude-standard"], cwd=CHECKOUT).stdout
    for name in listed.split("\0")[:-1]:
        if (CHECKOUT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "all"]):
        run(["git", *words], cwd=folder)
    return folder


def test_the_readmes_first_command_installs_xls_and_compiles(clone, online):
    pip = {name: value for name, value in os.environ.items() if name.startswith("PIP_")}
    python = {"PYTHON": os.path.realpath(sys.executable)}
    assert (
        online.run(clone / "install.sh", "--try", env=pip | python).stdout == "hello from GCC 15\n"
    )
    assert online.run(online.folder / ".local/bin/xls", "--version").stdout.startswith("xls ")


def test_install_sh_uses_uv_where_the_hosts_python_is_too_old(clone, tmp_path):
    for name in ("python3", "python3.11", "python3.12", "python3.13", "python3.14"):
        script(tmp_path / "old" / name, "exit 1")
    (tmp_path / "old/uv").symlink_to(Path(sys.executable).with_name("uv"))
    env = os.environ | {
        "PATH": f"{tmp_path}/old:{os.environ['PATH']}",
        "XDG_DATA_HOME": str(tmp_path / "data"),
        "XDG_BIN_HOME": str(tmp_path / "bin"),
        "UV_CACHE_DIR": str(tmp_path / "cache"),
        "UV_PYTHON_DOWNLOADS": "never",  # It finds a Python further along PATH.
    }
    run([clone / "install.sh"], env=env)
    assert "uv = " in (tmp_path / "data/xls/pyvenv.cfg").read_text()
    user = Xls(tmp_path, program=str(tmp_path / "bin/xls"))
    user.tool("tool")
    user("install", "tool")
    assert user.shim("tool") == "tool 1"


def test_a_git_url_installs_on_a_machine_with_no_compiler(clone, tmp_path):
    run([sys.executable, "-m", "venv", tmp_path / "venv"])
    (only_git := tmp_path / "bin").mkdir()
    for name in ("git", "git-upload-pack", "sh"):
        (only_git / name).symlink_to(shutil.which(name))
    env = os.environ | {
        "PATH": str(only_git),
        "CC": "",
        "ZIG_GLOBAL_CACHE_DIR": str(tmp_path / "z"),
    }
    install = [
        tmp_path / "venv/bin/pip",
        "install",
        "-v",
        "--no-cache-dir",
        f"git+{clone.as_uri()}",
    ]
    done = run(install, env=env)
    assert "ziglang" in done.stdout + done.stderr

    user = Xls(tmp_path, program=str(tmp_path / "venv/bin/xls"))
    user.tool("tool")
    user("install", "tool")
    assert user.shim("tool") == "tool 1"
