import pytest

from tests.support.arm import Emulator


@pytest.fixture(scope="session")
def emulator(shared, real_debian):
    return Emulator(shared / "emulator", real_debian)


@pytest.fixture
def both(archive):
    """Adds a package to the tests' archive for both platforms, or for those that are named."""
    archive.foreign = ("arm64",)

    def add(name, version="1.0-1", *, only=("amd64", "arm64"), **fields):
        for architecture in only:
            archive.add(name, version, architecture=architecture, **fields)
        archive.publish()

    return add
