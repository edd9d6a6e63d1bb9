"""Locked files that the mirror has dropped, from a snapshot service on loopback."""

import shutil
import time
from pathlib import Path

import pytest

from tests.support.command import script, write
from tests.support.server import Server
from xls.fs.host import host_platform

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


def holding(text, *paths):
    def fill(tree):
        for path in paths:
            script(tree / path, text)

    return fill


@pytest.fixture
def perl_on_a_newer_c_library(local, archive, snapshots):
    """Its entry's name. The project locks it from an old stable, and a compiler from a later
    testing. Then the user starts a new home."""
    libc = "usr/share/perl/libc"
    archive.add("libc6", "2.36-1", fill=holding("old", libc))
    archive.add("perl", fill=holding(f"tail -n1 /{libc}", "usr/bin/perl"), depends="libc6")
    archive.publish(date=LONG_AGO)
    write(local.cwd / "xls.toml", '[tools]\n"deb:perl" = "*"\n')
    local("lock")
    snapshots.take(archive, LONG_AGO)

    newer = {"suite": "testing", "depends": "libc6"}
    commands = ("usr/bin/gfortran-15", f"usr/bin/{host_platform().triplet}-gfortran-15")
    archive.add("libc6", "2.41-1", suite="testing", fill=holding("new", libc))
    archive.add("gfortran-15", "15-1", fill=holding("", *commands), **newer)
    archive.add("libc6-dev", "2.41-1", **newer)
    archive.publish(date=LONG_AGO + 100 * DAY)
    snapshots.take(archive, LONG_AGO + 100 * DAY)
    write(local.cwd / "xls.toml", '[tools]\n"deb:perl" = "*"\ngfortran = "15"\n')
    local("install", env={"XLS_DEBIAN_MAX_AGE": "0"})
    assert local.shim("perl") == "new"
    entry = Path(local("path", "deb:perl")).name
    local.live_in(local.folder / "second")
    return entry


def test_a_raised_c_library_is_fetched_by_the_date_of_the_tool_that_it_is_from(
    local, archive, perl_on_a_newer_c_library
):
    shutil.rmtree(archive.root / "pool")
    local("install", "--locked")
    assert Path(local("path", "deb:perl")).name == perl_on_a_newer_c_library


@pytest.mark.usefixtures("perl_on_a_newer_c_library")
def test_a_lock_never_installs_on_another_c_library_than_its_own(local, mirror):
    mirror.faults["libc6_2.41-1.deb"] = [404]
    said = local.fails("install", "--locked", code="dropped", env={"XLS_DEBIAN_SNAPSHOT": "off"})
    assert "libc6 2.41-1" in said and not (local.home / "shims/perl").exists()
