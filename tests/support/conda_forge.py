"""A channel in a folder, of real packages that the host's micromamba fetches from conda-forge."""

import json
import os
import shutil

import pytest

from tests.support.command import run
from tests.support.conda import Channel
from xls.fs.files import remove_tree


def real_channel(folder, *specs):
    """It has what one environment of `specs` needs. Without micromamba, only CI fails."""
    if not shutil.which("micromamba"):
        assert not os.environ.get("CI"), "CI must have micromamba on its PATH"
        pytest.skip("real conda-forge packages need micromamba, which is not on PATH")
    channel, work = Channel(folder / "channel"), folder / "micromamba"
    fetch = ["micromamba", "create", "--yes", "--quiet", "--download-only"]
    places = {"MAMBA_ROOT_PREFIX": str(work), "CONDA_PKGS_DIRS": str(work / "packages")}
    only_forge = ["--override-channels", "--channel", "conda-forge"]
    run([*fetch, "--prefix", work / "unused", *only_forge, *specs], env=os.environ | places)
    for listed in list(work.rglob("info/repodata_record.json")):
        record = json.loads(listed.read_text())
        place = channel.root / record["subdir"] / record["fn"]
        place.parent.mkdir(exist_ok=True)
        (listed.parents[2] / record["fn"]).rename(place)
    remove_tree(work)
    channel.index()
    return channel.root
