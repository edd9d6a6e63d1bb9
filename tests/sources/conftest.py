import fcntl

import pytest

from tests.support.command import Xls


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
