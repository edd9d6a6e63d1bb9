import json
import shutil

import pytest

from tests.support.archive import SigningKey
from tests.support.command import Xls
from tests.support.elves import cc, interpreter, search_path
from tests.support.server import Server


def names(user):
    return {entry.partition("/")[0] for entry in user.entries()}


def test_stable_is_preferred_and_the_whole_closure_comes_from_one_suite(local, archive):
    for suite, version in (("stable", "1.0-1"), ("testing", "1:2.0~rc1-1")):
        archive.add("app", version, suite=suite, depends="part")
        archive.add("part", version, suite=suite)
    archive.publish()
    local("install", "app")
    assert local.shim("app") == "app 1.0-1"
    local("install", "deb:app@2")
    assert local.sh(f"app; {local('path', 'app')}/bin/part") == "app 1:2.0~rc1-1\npart 1:2.0~rc1-1"
    assert "1.0, 2.0~rc1" in local.fails("install", "app@3", code="no-version")
    local("install", "deb:app@1.0-1")
    assert local.shim("app") == "app 1.0-1"


def test_alternatives_virtual_packages_and_pre_depends_are_followed(local, archive):
    depends = "broken | old (>= 1.0) | good, virtual (>= 2), also | first"
    archive.add("app", depends=depends, pre_depends="first", recommends="unwanted")
    archive.add("broken", depends="absent")
    archive.add("old", "1.0~beta-1")
    archive.add("any-version", provides="virtual")
    archive.add("provider", provides="virtual (= 2.1)", depends="app")
    for name in ("good", "first", "also", "unwanted"):
        archive.add(name)
    archive.publish()
    local("install", "app")
    assert names(local) == {"app", "first", "good", "provider"}
    assert "broken needs absent, which stable lacks" in local.fails("install", "broken")


def test_alternatives_are_linked_and_no_script_runs_on_the_host(either_transport, archive):
    user, mark = either_transport, archive.root / "ran"
    link = "update-alternatives --install /usr/bin/generic generic /usr/bin/app 10"
    archive.add("app", postinst=f"touch {mark}\n{link}")
    archive.publish()
    user("install", "app")
    assert user.shim("generic") == "app 1.0-1" and not mark.exists()


def test_apt_fetches_for_a_root_who_cannot_become_another_user(local, archive):
    archive.add("app")
    archive.publish()
    user = Xls(local.folder, **local.env | {"XLS_DEBIAN_TRANSPORT": "apt"})
    user.prefix += ["setpriv", "--bounding-set=-setuid,-setgid"]
    user("install", "app")
    assert user.shim("app") == "app 1.0-1"


def test_packages_whose_libraries_need_each_other_become_one_entry(local, archive, tmp_path):
    def shared(root, name, *flags):
        output = root / f"usr/lib/lib{name}.so"
        soname = f"-Wl,-soname,{output.name},--no-as-needed"
        return cc(output, f"int {name};", "-shared", "-nostdlib", soname, *flags)

    stubs = {name: shared(tmp_path / "stubs", name) for name in "ab"}
    archive.add("liba", depends="libb", fill=lambda root: shared(root, "a", stubs["b"]))
    archive.add("libb", depends="liba", fill=lambda root: shared(root, "b", stubs["a"]))
    archive.add("app", depends="liba")
    archive.publish()
    local("install", "app")
    assert names(local) == {"app", "liba"}
    merged = local.home / "store/liba/1.0-1/usr/lib"
    assert "$ORIGIN" in search_path(merged / "libb.so")[1] and (merged / "liba.so").is_file()


def test_an_archive_signed_by_an_unknown_key_is_refused(either_transport, archive):
    archive.add("app")
    with SigningKey() as stranger:
        archive.publish(key=stranger)
    either_transport.fails("install", "app", code="signature")
    assert either_transport.entries() == []


@pytest.mark.parametrize(
    ("victim", "code"),
    [("InRelease", "signature"), ("Packages.xz", "checksum"), ("*.deb", "checksum")],
)
def test_an_altered_file_is_refused_and_not_cached(either_transport, archive, victim, code):
    archive.add("app")
    archive.publish()
    file = next(path for path in archive.root.rglob(victim) if "testing" not in path.parts)
    original = file.read_bytes()
    altered = (
        original.replace(b"alpha", b"gamma") if victim == "InRelease" else original[:-1] + b"?"
    )
    file.write_bytes(altered)
    either_transport.fails("install", "app", code=code)
    assert either_transport.entries() == []
    file.write_bytes(original)
    either_transport("install", "app")


def test_an_expired_index_is_refused(local, archive):
    archive.publish(extra="Valid-Until: Mon, 01 Jan 2001 00:00:00 UTC\n")
    local.fails("install", "app", code="expired")


def test_a_download_is_retried_and_resumed(local, archive, mirror):
    size = archive.add("app").stat().st_size
    archive.publish()
    mirror.faults = {"stable/InRelease": [503], ".deb": [500, "cut"]}
    local("install", "app")
    assert [headers.get("Range") for headers in mirror.asked(".deb")] == [
        None,
        None,
        f"bytes={size // 2}-",
    ]


def test_a_proxy_is_used_and_a_password_is_sent_but_never_shown(local, archive, mirror):
    archive.add("app")
    archive.publish()
    with Server(archive.root) as proxy:
        local.env["http_proxy"] = proxy.url
        local.env["XLS_DEBIAN_MIRROR"] = mirror.url.replace("//", "//me:secret@")
        proxy.faults = {"stable/InRelease": [403]}
        assert "secret" not in local.fails("install", "app", code="network")
        local("install", "app")
    assert mirror.requests == []
    assert proxy.asked(".deb")[0]["Authorization"] == "Basic bWU6c2VjcmV0"


def test_offline_uses_only_a_cache_that_homes_can_share(local, archive, mirror):
    archive.add("app")
    archive.publish()
    local.env["XLS_CACHE_DIR"] = str(local.folder / "cache")
    local.fails("install", "deb:app", "--offline", code="offline")
    assert mirror.requests == []
    local("install", "app")
    mirror.requests.clear()
    local.live_in(local.folder / "second")
    local("--offline", "install", "app")
    assert local.shim("app") == "app 1.0-1" and mirror.requests == []


def test_an_index_that_is_behind_the_mirror_is_fetched_again(either_transport, archive):
    archive.add("other")
    old = archive.add("app", "1.0-1")
    archive.publish(date=1_700_000_000)
    either_transport("install", "other")
    old.unlink()
    archive.add("app", "1.0-2")
    archive.publish()
    either_transport("install", "app")
    assert either_transport.shim("app") == "app 1.0-2"


def test_real_packages_come_through_our_own_client_with_the_same_hashes(
    local, archive, real_debian
):
    by_apt = Xls(local.folder, home="by-apt", **real_debian)
    by_apt("install", "deb:hello")
    manifest = json.loads(
        (by_apt.home / f"{by_apt('path', 'hello')}/.xls/manifest.json").read_text()
    )
    for deb in manifest["details"]["origin"]["debs"]:
        cached = real_debian["XLS_CACHE_DIR"] / "xls/files" / deb["sha256"]
        shutil.copy(cached, archive.pool("stable") / f"{deb['name']}.deb")
    archive.publish()

    local("install", "deb:hello")
    assert local.in_empty_root("hello") == "Hello, world!"
    assert interpreter(local("which", "hello")).startswith(f"{local.home}/store/libc6/")
    assert local.entries() == by_apt.entries()
