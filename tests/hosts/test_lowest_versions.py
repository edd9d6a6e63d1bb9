"""xls works with the lowest version of each dependency that pyproject.toml allows."""

import os
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, run, script, write
from tests.support.elves import two_packages
from tests.support.services import s3
from tests.support.terminal import Terminal
from tests.support.wheels import Wheelhouse

RESOLVE = """
from pathlib import Path
from xls.model.report import Reporter
from xls.net.cache import Cache
from xls.sources.pypi.pip import Pip, Target
pip = Pip(Cache(Path("cache").absolute(), Reporter(), offline=False))
print(pip.resolve(["greet"], Target("x86_64", "3.13.0", 41, ""), {})[0].file)
"""


def install_lowest(folder):
    """The command of this checkout, in a venv with those versions."""
    uv, python = Path(sys.executable).with_name("uv"), folder / "bin/python"
    env = os.environ | {"UV_CACHE_DIR": str(folder.with_name("uv-cache"))}
    run([sys.executable, "-m", "venv", "--without-pip", folder])
    lowest = ["--resolution", "lowest-direct", "--extra", "s3", "-r", CHECKOUT / "pyproject.toml"]
    run([uv, "pip", "install", "--python", python, "--compile-bytecode", *lowest], env=env)
    packages = sysconfig.get_path("purelib", "venv", vars={"base": str(folder)})
    write(Path(packages, "xls.pth"), str(CHECKOUT))
    return str(script(folder / "bin/xls", "from xls.cli.main import main\nmain()", python))


@pytest.mark.network
def test_the_lowest_declared_versions_work(local, archive, tmp_path):
    local.program = install_lowest(tmp_path / "lowest")
    local.live_in(local.home)
    local.fails("install", "--no-such-flag", code="usage", status=2)

    # A signed mirror over HTTP, a project's files, the solver, and a progress bar.
    archive.add("app")
    archive.add("zip")
    archive.publish()
    write(local.cwd / "xls.toml", '[tools]  # ours\nzip = "*"\n')
    with Terminal(local, "sh", "-c", "xls install --save app; echo ended $?; cat") as terminal:
        terminal.wait_for("ended 0")
    assert local.shim("app") == "app 1.0-1" and "# ours" in (local.cwd / "xls.toml").read_text()
    (local.cwd / "xls.toml").unlink()

    # Relocation, then a signed repository of zstd packages in a bucket.
    two_packages(tmp_path)
    local.ingest(tmp_path / "lib-build", "greet")
    local.ingest(tmp_path / "app-build", "hello", "1", "--dep", "greet")
    key = local("key", "generate", "team")
    with s3() as bucket:
        local.env |= bucket
        local("publish", "hello", "--to", "s3://packages/lowest", "--key", "team")
        local.live_in(tmp_path / "reader")
        local("repo", "add", "team", "s3://packages/lowest", "--key", key)
        local("install", "hello")
        assert local.shim("app") == "hello"
        local("repo", "remove", "team")
    local("verify")

    # Installing from an index takes a stored Python, so pip and installer are tried alone.
    wheel = Wheelhouse(tmp_path / "index").add("greet", "2.5")
    python, index = tmp_path / "lowest/bin/python", {"PIP_INDEX_URL": wheel.parents[1].as_uri()}
    assert local.run(python, "-c", RESOLVE, env=index).stdout.strip() == wheel.name
    local.run(python, "-c", "import xls.sources.pypi.wheels, xls.sources.conda.solver")

    # pathspec decides which files `fmt` takes.
    local("cabin", "init", "--name", "app")
    write(local.cwd / ".gitignore", "src/\n")
    assert "0 files" in local("cabin", "fmt")
