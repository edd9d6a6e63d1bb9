import shutil

import pytest

from tests.support.archive import CODENAMES, SecurityArchive, SigningKey
from tests.support.command import write
from tests.support.server import Server
from xls.sources.debian.mirror import OFFICIAL_MIRROR, OFFICIAL_SECURITY, security_for


@pytest.fixture
def security(local, archive, tmp_path):
    """A security archive on a server of its own, which the user has set."""
    (root := tmp_path / "security").mkdir()
    with Server(root) as server:
        local.env["XLS_DEBIAN_SECURITY"] = server.url
        yield SecurityArchive(root, archive.key)


def part_of(user, tool, part):
    return user.sh(f"{user('path', tool)}/bin/{part}")


def names(user):
    return {entry.partition("/")[0] for entry in user.entries()}


def test_a_later_suite_is_read_only_when_the_earlier_have_nothing_that_fits(local, archive, mirror):
    suites = ("oldoldstable", "oldstable", "oldstable-backports", "stable", "stable-backports")
    for number, suite in enumerate(suites, start=1):
        archive.add("app", f"{number}.0-1", suite=suite)
    archive.add("app", "5.0-2", suite="testing")
    archive.publish()
    del local.env["XLS_DEBIAN_SECURITY"]
    local("install", "app")
    assert local.shim("app") == "app 4.0-1"
    assert len(mirror.asked("InRelease")) == 2 and mirror.asked("stable-security/InRelease")
    for version in ("5.0-2", "3.0-1", "2.0-1", "1.0-1"):
        local("install", f"app@{version[0]}")
        assert local.shim("app") == f"app {version}"
    assert "app@2.0 or app@3.0" in local.fails("install", "app@2.5", code="no-version")
    assert "5.0-2" in local("search", "app")


def test_a_backport_takes_from_its_base_all_that_the_base_can_give(local, archive):
    for name in ("enough", "needed", "broken"):
        archive.add(name, "1.0-1")
        archive.add(name, "2.0-1~bpo1", suite="stable-backports")
    depends = "enough, needed, broken, picky"
    archive.add("app", suite="stable-backports", depends=depends, breaks="broken (<< 2)")
    archive.add("picky", suite="stable-backports", depends="needed (>= 2)")
    archive.publish()
    local("install", "app")
    assert part_of(local, "app", "enough") == "enough 1.0-1"
    assert part_of(local, "app", "needed") == "needed 2.0-1~bpo1"
    assert part_of(local, "app", "broken") == "broken 2.0-1~bpo1"


def test_security_updates_are_taken_unless_they_are_older_or_switched_off(local, archive, security):
    archive.add("app", depends="fixed, overtaken")
    archive.add("fixed")
    archive.add("overtaken", "1.0-3")
    for name in ("fixed", "overtaken"):
        security.add(name, "1.0-2", suite="stable-security")
    archive.publish()
    security.publish()
    local("install", "app")
    assert part_of(local, "app", "fixed") == "fixed 1.0-2"
    assert part_of(local, "app", "overtaken") == "overtaken 1.0-3"
    local.live_in(local.folder / "second")
    local.env["XLS_DEBIAN_SECURITY"] = "off"
    local("install", "app")
    assert part_of(local, "app", "fixed") == "fixed 1.0-1"


def test_an_older_suite_has_its_own_security_updates(local, archive, security):
    archive.add("app", suite="oldstable")
    security.add("app", "1.0-2", suite="oldstable-security")
    archive.publish()
    security.publish()
    local("install", "app")
    assert local.shim("app") == "app 1.0-2"


def test_the_security_archive_is_found_beside_the_mirror(local, archive, tmp_path):
    archive.add("app")
    archive.publish()
    shutil.copytree(archive.root, tmp_path / "debian")
    beside = SecurityArchive(tmp_path / "debian-security", archive.key)
    beside.add("app", "1.0-2", suite="stable-security")
    beside.publish()
    del local.env["XLS_DEBIAN_SECURITY"]
    local.env["XLS_DEBIAN_MIRROR"] = str(tmp_path / "debian")
    local("install", "app")
    assert local.shim("app") == "app 1.0-2"


@pytest.mark.parametrize(
    ("main", "beside"),
    [
        (OFFICIAL_MIRROR, False),
        ("https://ftp2.de.debian.org/debian", False),
        ("http://mirror.example/debian", True),
        ("http://ftp.us.debian.org.example/debian", True),
    ],
)
def test_debians_mirrors_in_each_country_leave_security_to_the_central_archive(main, beside):
    assert security_for(main) == (f"{main}-security" if beside else OFFICIAL_SECURITY)


def test_mirrors_redirect_the_central_security_archive_too(local, archive, mirror, security):
    archive.add("app")
    archive.publish()
    security.add("app", "1.0-2", suite="stable-security")
    security.publish()
    local.env |= {"http_proxy": mirror.url, "no_proxy": "127.0.0.1"}  # No slip can leave loopback.
    table = {OFFICIAL_MIRROR: mirror.url, OFFICIAL_SECURITY: local.env.pop("XLS_DEBIAN_SECURITY")}
    lines = [f'"{start}" = "{place}"' for start, place in table.items()]
    write(local.home / "config.toml", "\n".join(["[mirrors]", *lines]))
    local("install", "app", env={"XLS_DEBIAN_MIRROR": OFFICIAL_MIRROR})
    assert local.shim("app") == "app 1.0-2"


@pytest.mark.usefixtures("security")
@pytest.mark.parametrize("suite", ["stable", "stable-backports", "oldstable"])
def test_each_choice_from_a_suite_that_lacks_its_security_updates_is_warned_of(
    local, archive, suite
):
    archive.add("base", suite=suite.removesuffix("-backports"))
    for name in ("first", "second", "third"):
        archive.add(name, suite=suite)
    archive.add("unreleased", suite="testing")
    archive.publish()

    def warnings(*words, **options):
        said = local.run(local.program, "install", *words, **options).stderr
        return said.count("without their security updates")

    assert warnings("first", "base") == 1
    assert warnings("second", "--quiet") == 1  # By now the cache knows that there are none.
    assert warnings("unreleased") == 0
    assert warnings("third", env={"XLS_DEBIAN_SECURITY": "off"}) == 0


def test_updates_are_found_while_the_archives_disagree_on_what_is_stable(
    local, archive, security, monkeypatch
):
    archive.add("app")
    archive.publish()
    security.add("app", "1.0-2", suite="oldstable-security")
    security.add("app", "2.0-1", suite="stable-security")
    monkeypatch.setitem(CODENAMES, "oldstable", CODENAMES["stable"])
    monkeypatch.setitem(CODENAMES, "stable", CODENAMES["testing"])
    security.publish()
    local("install", "app")
    assert local.shim("app") == "app 1.0-2"


def test_the_known_updates_are_kept_when_their_index_expires(local, archive, security):
    archive.add("app")
    archive.publish()
    security.add("app", "1.0-2", suite="stable-security")
    security.publish()
    local("info", "app")
    security.publish(extra="Valid-Until: Mon, 01 Jan 2001 00:00:00 UTC\n")
    done = local.run(local.program, "install", "app", env={"XLS_DEBIAN_MAX_AGE": "0"})
    assert "expired" in done.stderr and local.shim("app") == "app 1.0-2"


def test_updates_that_a_stranger_signed_are_left_out_with_a_warning(local, archive, security):
    archive.add("app")
    archive.publish()
    security.add("app", "1.0-2", suite="stable-security")
    with SigningKey() as stranger:
        security.publish(key=stranger)
    assert "without the security updates" in local.run("xls", "install", "app").stderr
    assert local.shim("app") == "app 1.0-1"


def test_a_lock_of_layers_has_no_address_and_outlives_the_security_archives_file(
    either_transport, archive, security
):
    user = either_transport
    archive.add("app", suite="stable-backports", depends="part")
    archive.add("part")
    update = security.add("part", "1.0-2", suite="stable-security")
    archive.publish()
    security.publish()
    write(user.folder / "xls.toml", '[tools]\napp = "1"\n')
    user("install")
    first, lock = user.entries(), (user.folder / "xls.lock").read_text()
    assert "\nversion = 2\n" in lock and "127.0.0.1" not in lock
    user.live_in(user.folder / "second")
    user("install", "--locked")
    assert user.entries() == first

    shutil.move(update, archive.pool("stable-security"))
    user.live_in(user.folder / "third")
    user("install", "--locked")
    assert user.entries() == first


def test_a_suite_that_has_left_the_mirror_is_passed_over_and_not_asked_for_again(
    either_transport, archive, mirror
):
    archive.add("app", suite="oldoldstable")
    archive.publish()
    done = either_transport.run("xls", "install", "app")
    assert "has no suite oldstable" in done.stderr and "warning" not in done.stderr
    mirror.requests.clear()
    either_transport.fails("install", "app@2", code="no-version")
    assert mirror.requests == []


def test_a_mirror_with_no_suite_at_all_is_an_error(either_transport):
    assert "none of the suites" in either_transport.fails("install", "deb:app", code="network")


def test_conflicts_and_breaks_decide_among_alternatives(local, archive):
    depends = "hostile | friendly, victim | spared, single | other, needed"
    archive.add("app", depends=depends, breaks="victim (<< 2), needed (<< 1)")
    archive.add("hostile", conflicts="service")
    archive.add("needed", provides="service")
    archive.add("single", provides="one", conflicts="one")
    archive.add("stubborn", depends="hostile, needed")
    for name in ("friendly", "victim", "spared", "other"):
        archive.add(name)
    archive.publish()
    local("install", "app")
    assert names(local) == {"app", "friendly", "spared", "single", "needed"}
    local("install", "stubborn")


def test_outdated_shows_what_an_upgrade_gives_what_lies_beyond_and_security(
    local, archive, security
):
    archive.add("app", "1.0-1")
    archive.add("exposed", "3.0-1", depends="base")
    archive.add("base", "7.0-1")
    archive.add("current", "4.0-1")
    archive.publish()
    security.publish()
    local.tool("own")
    local("install", "app@1", "exposed", "current", "own")
    assert local.json("outdated") == []

    archive.add("app", "1.1-1")
    archive.add("app", "2.0-1", suite="testing")
    archive.add("current", "5.0~rc1-1", suite="testing")
    security.add("base", "7.0-1+deb1", suite="stable-security")
    archive.publish()
    security.publish()
    rows = local.json("outdated")
    assert [(row["name"], row["wanted"], row["latest"], row["security"]) for row in rows] == [
        ("app", "1.1", "2.0", []),
        ("exposed", "3.0", "3.0", ["base"]),
    ]
    local("upgrade")
    assert [(row["name"], row["installed"]) for row in local.json("outdated")] == [("app", "1.1")]

    local.env["XLS_DEBIAN_MIRROR"] = "http://127.0.0.1:1/debian"
    local.fails("outdated", code="network")
