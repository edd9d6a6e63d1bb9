"""What conda's packages are told of the system."""

import re

import pytest

from tests.support.command import Xls, write
from tests.support.conda import Channel
from tests.support.elves import cc

DRIVER = """
int cuInit(unsigned flags) { return 0; }
int cuDriverGetVersion(int *version) { *version = 12040; return 0; }
"""


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    channel = Channel(tmp_path_factory.mktemp("channel"))
    for version, needs in enumerate([[], ["__cuda >=12"], ["__cuda >=13"]], 1):
        channel.add_script("gpu", str(version), needs=needs)
    channel.add_script("tuned", "1", needs=["__archspec * x86_64_v3", "__linux >=6"])
    for version, glibc in enumerate(["2.17", "2.38", "2.44", "2.60"], 1):
        channel.add("base", str(version), needs=[f"__glibc >={glibc},<3.0.a0"])
    channel.add_script("app", "1", needs=["base"])
    channel.index()
    return channel.root


@pytest.fixture
def user(tmp_path, channel):
    return Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=channel)


@pytest.fixture
def with_driver(user, tmp_path):
    cc(tmp_path / "driver/libcuda.so.1", DRIVER, "-shared", "-fPIC")
    user.env["LD_LIBRARY_PATH"] = str(tmp_path / "driver")
    return user


@pytest.mark.parametrize(("override", "version"), [(None, 2), ("13.1", 3), ("", 1)])
def test_cuda_is_the_hosts_driver_unless_it_is_overridden(with_driver, override, version):
    env = {} if override is None else {"CONDA_OVERRIDE_CUDA": override}
    with_driver("install", "conda:gpu", env=env)
    assert with_driver.shim("gpu") == f"gpu {version}"


def test_a_projects_lock_takes_cuda_from_the_project_and_not_from_the_host(with_driver):
    project = write(with_driver.cwd / "xls.toml", '[tools]\n"conda:gpu" = ">=2"\n')
    assert "conda.cuda" in with_driver.fails("lock")
    project.write_text(project.read_text() + '[config.conda]\ncuda = "13"\n')
    with_driver("install")
    assert with_driver.shim("gpu") == "gpu 3"


def test_the_other_overrides_are_heeded_and_checked(user):
    user.fails("install", "conda:tuned")
    user.env |= {"CONDA_OVERRIDE_ARCHSPEC": "x86_64_v3", "CONDA_OVERRIDE_LINUX": "new"}
    assert "CONDA_OVERRIDE_LINUX" in user.fails("install", "conda:tuned", code="bad-setting")
    user("install", "conda:tuned", env={"CONDA_OVERRIDE_LINUX": "6.1"})


@pytest.fixture
def with_debian(local, archive, channel):
    for suite, version in [("stable", "2.41-1"), ("testing", "2.45-1")]:
        for name in ("libc6", "libc-bin", "libstdc++6", "libatomic1"):
            archive.add(name, version, suite=suite)
    archive.publish()
    local.env |= {"XLS_SOURCES": "debian,conda", "XLS_CONDA_CHANNELS": str(channel)}
    return local


def locked(user, request, **env):
    """The version of `base`, and that of the C library."""
    write(user.cwd / "xls.toml", f"[tools]\n{request}\n")
    user("lock", env=env)
    lock = (user.cwd / "xls.lock").read_text()
    user("lock", "--offline")
    assert (user.cwd / "xls.lock").read_text() == lock
    return re.search(r"/base-(\d)-", lock)[1], re.search(r"libc6_([\d.]+)", lock)[1]


def test_glibc_is_the_one_that_xls_supplies(with_debian):
    assert locked(with_debian, '"conda:app" = "1"') == ("2", "2.41")


def test_glibc_may_be_overridden(with_debian):
    assert locked(with_debian, '"conda:app" = "1"', CONDA_OVERRIDE_GLIBC="2.28") == ("1", "2.41")


def test_the_c_library_is_raised_for_a_package_as_far_as_debian_has_one(with_debian):
    assert locked(with_debian, '"conda:base" = "*"') == ("3", "2.45")
    assert "__glibc >=2.60" in with_debian.fails("install", "conda:base@4")
