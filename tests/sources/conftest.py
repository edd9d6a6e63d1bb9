import fcntl

import pytest

from tests.support.command import Xls, write
from tests.support.npm import Registry
from tests.support.server import Server
from xls.fs.files import remove_tree


def home_with(folder, settings, *commands):
    """Each command is run with the tool that is its first word, which is stored but not active."""
    user = Xls(folder, **settings)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for tool, *command in map(str.split, commands):
            user("run", tool, "--", *command)
    return user.home


@pytest.fixture(scope="session")
def python_home(shared, real_debian):
    commands = ("python python -V", "base-tools true", "c-runtime getconf LONG_BIT")
    return home_with(shared / "python", real_debian, *commands)


@pytest.fixture(scope="session")
def node_home(shared, real_debian):
    return home_with(shared / "node", real_debian, "node node -v")


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    """An empty one of npm's."""
    with Server(tmp_path_factory.mktemp("registry")) as server:
        yield Registry(server)


@pytest.fixture(scope="module")
def npm_user(tmp_path_factory, real_debian, node_home, registry):
    """One home serves all of a file's tests."""
    user = Xls(tmp_path_factory.mktemp("npm"), **real_debian)
    user.run("cp", "-al", node_home, user.home)
    write(user.folder / ".npmrc", f"registry={registry.server.url}\nfetch-retries=0\n")
    yield user
    remove_tree(user.home)
