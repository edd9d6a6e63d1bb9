"""Packages, registries, the lock, patches and ports."""

import hashlib
import json
import shutil
import tarfile
import tomllib
import zipfile

import pytest

from tests.support.cabin import commands, library, printing
from tests.support.command import write
from tests.support.server import Server


def publish(user, name, version, value, rest="", *words, deps=()):
    folder = user.folder / "published" / name.rpartition("/")[2]
    library(folder, value, rest, deps=deps, name=name, version=version)
    user("cabin", "publish", "--registry-dir", user.folder / "registry", *words, cwd=folder)


@pytest.fixture
def user(xls):
    """The newest `mid` needs a `low` that the program does not allow."""
    publish(xls, "low", "1.0.0", 1)
    publish(xls, "acme/mid", "1.0.0", "10 + low()", '[dependencies]\nlow = "1"\n', deps=["low"])
    publish(xls, "acme/mid", "1.1.0", 99, '[dependencies]\nlow = "2"\n')
    rest = '[dependencies]\n"acme/mid" = "1"\nlow = "1"\n'
    printing(xls.cwd, "mid()", rest, deps=["acme/mid"], name="app")
    write(xls.cwd / ".cabin/config.toml", '[registry]\nindex-path = "../../registry"\n')
    return xls


def run(user, *words):
    return user("cabin", "run", "-q", *words)


def pins(user):
    packages = tomllib.loads((user.cwd / "cabin.lock").read_text()).get("package", [])
    return {one["name"]: one["version"] for one in packages}


def edit_index(user, name, version, **changes):
    path = user.folder / f"registry/packages/{name}.json"
    index = json.loads(path.read_text())
    index["versions"][version] |= changes
    path.write_text(json.dumps(index))


def test_versions_are_found_by_backtracking_and_stay_until_an_update(user):
    assert "cabin.lock does not exist" in user.fails("cabin", "build", "--locked", code="locked")
    assert run(user) == "11" and pins(user) == {"acme/mid": "1.0.0", "low": "1.0.0"}
    assert "-I" in commands(user.cwd)["main.c"] and "-isystem" in commands(user.cwd)["main.c"]
    publish(user, "low", "1.1.0", 2)
    assert run(user, "--frozen") == run(user) == "11"
    user("cabin", "update", "--package", "low")
    assert "adds nothing" in user.fails("cabin", "build", "--frozen")
    assert run(user, "--locked") == "12"

    edit_index(user, "low", "1.1.0", yanked=True)
    assert "1.1.0 (yanked)" in user.fails("cabin", "run", "-q", "--locked", code="locked")
    assert run(user) == "11"
    edit_index(user, "low", "1.0.0", checksum="sha256:" + "0" * 64)
    user.fails("cabin", "build", code="checksum")
    user("cabin", "add", "low@3")
    assert "app v1.0.0 needs low 3" in user.fails("cabin", "resolve", code="no-version")


def test_a_server_is_a_registry_and_a_vendor_folder_needs_none(user):
    with Server(user.folder / "registry") as server:
        server.faults["low-1.0.0.tar.gz"] = ["flip"]
        user.fails("cabin", "fetch", "--index-url", server.url, code="checksum")
        assert run(user, "--index-url", server.url) == "11"
        user.fails("cabin", "build", "--offline", "--index-url", server.url, code="offline")
        user.fails("cabin", "vendor", "--vendor-dir", "../registry", code="not-ours")
        user("cabin", "vendor", "--index-url", server.url)
        source = {"type": "archive", "format": "tar.gz", "path": "http://127.0.0.1:9/low.tar.gz"}
        edit_index(user, "low", "1.0.0", source=source)
        assert "another server" in user.fails("cabin", "fetch", "--index-url", server.url)
    for folder in ("registry", ".cache"):
        shutil.rmtree(user.folder / folder)
    assert run(user, "--offline", "--locked", "--index-path", "vendor") == "11"
    assert len(list(user.folder.glob(".cache/cabin/archives/sha256/*"))) == 2
    user("cabin", "remove", "acme/mid")
    user("cabin", "vendor", "--index-path", "vendor")
    assert [path.name for path in user.cwd.glob("vendor/packages/**/*.json")] == ["low.json"]


def test_a_patch_and_a_replacement_stand_in_and_are_locked(user):
    library(user.folder / "ours/low", 5, version="1.4.0")
    (user.folder / "registry").rename(user.folder / "mirror")
    config = '[registry]\nindex-url = "https://registry.invalid"\n[source-replacement]\n'
    config += '"https://registry.invalid" = { index-path = "../../mirror" }\n'
    write(user.cwd / ".cabin/config.toml", config + '[patch]\nlow = { path = "../../ours/low" }\n')
    assert run(user) == "15" and pins(user) == {"acme/mid": "1.0.0"}
    lock = tomllib.loads((user.cwd / "cabin.lock").read_text())
    assert lock["patch"][0]["version"] == "1.4.0"
    assert lock["source-replacement"][0]["replacement-kind"] == "index-path"
    library(user.folder / "ours/low", 5, version="1.5.0")
    assert "patches differ" in user.fails("cabin", "build", "--locked")
    library(user.folder / "ours/low", 5, version="2.0.0")
    assert "its patch is low v2.0.0" in user.fails("cabin", "build")
    assert run(user, "--no-patches", "--index-path", "../mirror") == "11"


def test_a_known_version_is_refused_and_the_lock_keeps_its_revision(user):
    assert run(user) == "11"
    user.fails(
        "cabin",
        "publish",
        "--registry-dir",
        "../../registry",
        cwd=user.folder / "published/low",
        code="exists",
    )
    rest = '[dependencies]\nlow = "1"\n[profile]\ncflags = ["-fno-such-flag"]\n'
    publish(user, "acme/mid", "1.0.0", 20, rest, "--new-revision")
    publish(user, "acme/mid", "1.0.0", 20, rest)
    assert run(user, "--locked") == "11"
    user("cabin", "update")
    assert run(user) == "20"


def test_pins_that_only_the_tests_need_survive_a_build(user):
    publish(user, "probe", "1.0.0", 0)
    user("cabin", "add", "probe@1", "--dev")
    user("cabin", "test", "--allow-no-tests")
    user("cabin", "resolve")
    assert pins(user)["probe"] == "1.0.0"
    publish(user, "probe", "1.1.0", 0)
    user("cabin", "update")
    assert pins(user)["probe"] == "1.1.0"
    user("cabin", "remove", "probe", "--dev")
    user("cabin", "resolve")
    assert "probe" not in pins(user)


@pytest.mark.parametrize("is_new", [False, True])
def test_an_archive_is_always_the_same_and_stands_alone(xls, is_new):
    root = '[workspace]\nmembers = ["p"]\nc-standard = "c17"\ndependencies = { low = "^1.2" }\n'
    write(xls.cwd / "cabin.toml", root)
    rest = "c-standard = { workspace = true }\n" * is_new
    folder = library(xls.cwd / "p", 1, rest + "[dependencies]\nlow = { workspace = true }\n")
    for litter in ("build/x.o", "sub/.git/HEAD", "cabin.lock", "credentials.toml"):
        write(folder / litter, "")
    archive = xls.cwd / f"dist/p-1.0.0.{'zip' if is_new else 'tar.gz'}"
    facts = json.loads(xls("cabin", "package", "--format", "json"))
    assert facts["checksum"] == f"sha256:{hashlib.sha256(archive.read_bytes()).hexdigest()}"
    if is_new:
        with zipfile.ZipFile(archive) as opened:
            names, text = opened.namelist(), opened.read("cabin.toml")
    else:
        with tarfile.open(archive) as opened:
            names, text = opened.getnames(), opened.extractfile("cabin.toml").read()
    assert names == ["a.c", "cabin.toml", "p.h"] and b"workspace" not in text
    assert json.loads((xls.cwd / "dist/p-1.0.0.json").read_text())["dependencies"] == {
        "low": "^1.2"
    }

    (folder / "a.c").chmod(0o700)
    xls("cabin", "package")
    write(folder / "more.h", "")
    xls.fails("cabin", "package", code="exists")
    (folder / "link.h").symlink_to("p.h")
    xls.fails("cabin", "package", "--output-dir", "other", code="special-file")


def test_a_port_lays_its_manifest_over_an_upstreams_archive(xls):
    upstream = library(xls.folder / "up-2/up", 4, version="2.0.0")
    write(xls.cwd / "port/ours.toml", (upstream / "cabin.toml").read_text())
    (upstream / "cabin.toml").unlink()
    (upstream / "link").symlink_to("a.c")
    archive = xls.folder / "up.tar.gz"
    xls.run("tar", "-czf", archive, "-C", upstream.parent, "up")
    recipe = '[port]\nname = "up"\nversion = "2.0.0"\n[overlay]\nmanifest = "ours.toml"\n'
    recipe += f'[source]\ntype = "archive"\nurl = "{archive.as_uri()}"\nstrip_prefix = "up"\n'
    printing(xls.cwd, "up()", '[dependencies]\nup = { port-path = "port" }\n', deps=["up"])
    write(xls.cwd / "port/port.toml", recipe + f'sha256 = "{"0" * 64}"')
    xls.fails("cabin", "build", code="checksum")
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    write(xls.cwd / "port/port.toml", recipe + f'sha256 = "{digest}"')
    assert run(xls) == "4" and not (xls.cwd / "cabin.lock").exists()

    printing(xls.cwd, 0, '[dependencies]\nzlib = { port = true, version = "1.3" }\n')
    assert "zlib v1.3.1 [normal] (port)" in xls("cabin", "tree")
    assert xls("cabin", "port", "list") == "zlib 1.3.1"


def test_xls_build_does_not_suggest_flags_that_it_lacks(xls):
    printing(xls.cwd, "low()", '[dependencies]\nlow = "1"\n', deps=["low"], name="app")
    said = xls.fails("build", ".")
    assert ".cabin/config.toml" in said and "--index-path" not in said
