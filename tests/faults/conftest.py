import pytest

from tests.support.operations import Stage
from tests.support.server import Server


@pytest.fixture(scope="session")
def stage(tmp_path_factory, signing_key):
    with Server(tmp_path_factory.mktemp("stage") / "served") as server:
        yield Stage(server, signing_key)
