"""Real packages of conda-forge."""

import re
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, Xls, write
from tests.support.conda_forge import real_channel
from xls.fs.files import remove_tree


@pytest.fixture
def user(tmp_path, real_debian):
    channel = real_channel(tmp_path, "python=3.12", "numpy", "pytest")
    variables = {"XLS_SOURCES": "debian,conda", "XLS_DEBIAN_SUITES": "stable"}
    user = Xls(tmp_path, home=".xlings", XLS_CONDA_CHANNELS=channel, **real_debian | variables)
    yield user
    remove_tree(user.home)


def test_the_manuals_numpy_project_does_as_it_says_and_then_gains_a_package(user):
    page = (CHECKOUT / "docs/conda.md").read_text().partition("## A numpy project")[2]
    blocks = re.findall(r"```console\n(.*?)```", page.partition("\n## ")[0], re.S)
    lines = "".join(blocks).splitlines()
    commands = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
    printed = user.sh("\n".join(["set -e", *commands])).splitlines()
    assert printed == [line for line in lines if not line.startswith("$ ")]
    assert printed[-1] == "5.0"

    user.live_in(user.folder / "tools")
    user.cwd /= "field work"
    where = "import numpy; print(numpy.__file__)"
    before = Path(user.shim("python", "-c", where))
    said = user.run(user.program, "install", "conda:pytest", "--save", "--dev").stderr
    after = Path(user.shim("python", "-c", where))
    assert before != after and before.samefile(after), said
    write(user.cwd / "test_sum.py", "import numpy\ndef test(): assert numpy.ones(2).sum() == 2\n")
    assert "1 passed" in user.shim("pytest", "-q")
    python = Path(user("path", "conda:python"), "bin/python").resolve()
    assert user.in_empty_root(python, "norm.py") == "5.0"
    user("verify")
