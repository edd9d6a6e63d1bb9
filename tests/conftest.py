import fcntl
import os
import shutil

import pytest
from hypothesis import settings

from tests.support.archive import Archive, SigningKey
from tests.support.command import Xls
from tests.support.forked import QuickXls
from tests.support.release import FORMAT_1, FORMAT_2, install_release
from tests.support.server import Server
from xls.fs.files import remove_tree
from xls.sources.debian.mirror import host_mirror

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.tiers"]


@pytest.fixture
def xls(tmp_path):
    return QuickXls(tmp_path)


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder that all of the run's worker processes see."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def release(shared):
    """The command of the release that fixed version 1 of every format."""
    return install_release(FORMAT_1, shared / "release")


@pytest.fixture(scope="session")
def second_release(shared):
    """The command of the release that fixed version 2 of the manifest and of the lock."""
    return install_release(FORMAT_2, shared / "second-release")


@pytest.fixture(scope="session")
def real_debian(shared):
    """Settings that reach the host's own Debian mirror through apt-get, with one cache."""
    assert host_mirror() and shutil.which("apt-get"), "the tests need a Debian host"
    proxies = {name: value for name, value in os.environ.items() if "proxy" in name.lower()}
    return {"XLS_DEBIAN_MIRROR": "", "XLS_CACHE_DIR": shared / "cache", **proxies}


@pytest.fixture(scope="session")
def real_registries(real_debian):
    """Further settings, by which pip and npm reach the registries that the host's own do."""
    theirs = ("PIP_", "NPM_", "NODE_EXTRA")
    return {
        "XDG_CONFIG_HOME": os.environ.get("XDG_CONFIG_HOME", os.path.expanduser("~/.config")),
        "npm_config_userconfig": os.path.expanduser("~/.npmrc"),
        **{name: value for name, value in os.environ.items() if name.upper().startswith(theirs)},
    }


@pytest.fixture
def online(tmp_path, real_debian):
    return Xls(tmp_path, **real_debian)


@pytest.fixture(scope="session")
def gcc_home(shared, real_debian):
    """A home with gcc@15 in its default environment. Tests only read it."""
    user = Xls(shared / "gcc", **real_debian)
    with open(shared / "gcc.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        user("install", "gcc@15")
    return user.home


@pytest.fixture
def with_gcc(online, gcc_home):
    """A user whose own home starts as a hard-linked copy of `gcc_home`."""
    online.run("cp", "-al", gcc_home, online.home)
    yield online
    remove_tree(online.home)


@pytest.fixture
def user_like(tmp_path, real_debian):
    """Makes users whose homes start as hard-linked copies of a home. They have Debian's stable
    suite, and reach loopback without a proxy."""
    users = []

    def make(home, name, **variables):
        own = {"XLS_DEBIAN_SUITES": "stable", "no_proxy": "127.0.0.1", **variables}
        user = Xls(tmp_path, home=name, **real_debian | own)
        user.run("cp", "-al", home, user.home)
        users.append(user)
        return user

    yield make
    for user in users:
        remove_tree(user.home)


@pytest.fixture(scope="session")
def signing_key():
    with SigningKey() as key:
        yield key


@pytest.fixture
def archive(tmp_path, signing_key):
    return Archive(tmp_path / "archive", signing_key)


@pytest.fixture
def mirror(archive):
    with Server(archive.root) as server:
        yield server


@pytest.fixture
def local(tmp_path, archive, mirror):
    """A user whose Debian mirror is the tests' own archive, on loopback."""
    return QuickXls(
        tmp_path,
        XLS_DEBIAN_MIRROR=mirror.url,
        XLS_DEBIAN_SECURITY="off",
        XLS_DEBIAN_KEYRING=archive.key.public,
        XLS_DEBIAN_TRANSPORT="http",
    )


@pytest.fixture(params=["http", "apt"])
def either_transport(request, local):
    local.env["XLS_DEBIAN_TRANSPORT"] = request.param
    return local
