"""Locked files that the mirror has dropped, from a snapshot service on loopback."""

import shutil
import time

import pytest

from tests.support.command import write
from tests.support.server import Server

HOUR = 3600
DAY = 24 * HOUR
LONG_AGO = 1_700_000_000


class Snapshots(Server):
    """Like Debian's service, it answers for any moment from its last copy before that."""

    def take(self, archive, at):
        moment = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(at))
        shutil.copytree(archive.root / "pool", self.root / moment / "pool")

    def answer(self, request, path):
        _, asked, rest = path.split("/", 2)
        earlier = [copy.name for copy in self.root.iterdir() if copy.name <= asked]
        super().answer(request, f"/{max(earlier, default='none')}/{rest}")


@pytest.fixture
def snapshots(local, tmp_path):
    with Snapshots(tmp_path / "snapshots") as service:
        local.env["XLS_DEBIAN_SNAPSHOT"] = service.url
        yield service


@pytest.mark.parametrize(
    ("copied", "dropped"), [(-HOUR, HOUR), (3 * HOUR, DAY), (5 * DAY, 9 * DAY)]
)
def test_a_file_is_found_though_the_service_copied_it_after_its_index_was_dated(
    either_transport, archive, snapshots, copied, dropped
):
    user = either_transport
    file = archive.add("app")
    archive.publish(date=LONG_AGO)
    write(user.cwd / "xls.toml", '[tools]\napp = "1"\n')
    user("lock")
    snapshots.take(archive, LONG_AGO + copied)
    file.unlink()
    snapshots.take(archive, LONG_AGO + dropped)
    user("install", "--locked")
    assert user.shim("app") == "app 1.0-1"
