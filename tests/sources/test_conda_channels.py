"""Channels, packages and homes that differ from the usual ones."""

import json
import os
import shutil
import urllib.parse

import msgspec
import pytest
from rattler.index import index_fs

from tests.support.command import AS_ORDINARY_USER, Xls, write
from tests.support.conda import Channel
from tests.support.server import Server
from xls.archives.compression import zstd
from xls.sources.conda.solver import wait_for


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    channel = Channel(tmp_path_factory.mktemp("channel"))
    base = ["mkdir $PREFIX/lib", "echo base > $PREFIX/lib/word", "ln -s lib $PREFIX/lib64"]
    channel.add("base", "1", base, needs=["__unix"], noarch="generic")
    plugin = ["mkdir $PREFIX/lib64", "echo plugin > $PREFIX/lib64/plugin"]
    channel.add("plugin", "1", plugin, needs=["base >=1"], noarch="generic")
    channel.add_script("app", "1", needs=["plugin"])
    channel.add_script("plain", "1")
    channel.add_script("local", "1+ours")
    channel.index()
    return channel.root


@pytest.fixture
def server(channel):
    with Server(channel) as server:
        yield server


@pytest.fixture
def user(tmp_path, server):
    return Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=server.url)


def test_a_package_is_laid_over_those_that_it_depends_on(user):
    user("install", "conda:app")
    entry = user("path", "conda:app")
    assert user.sh(f"cat {entry}/lib64/word {entry}/lib64/plugin") == "base\nplugin"


def test_a_server_may_refuse_the_indexes_that_it_lacks(user, server):
    server.faults = {".zst": [403] * 4, "linux-64/repodata.json": [403]}
    user("install", "conda:plain")
    assert user.shim("plain") == "plain 1"


def test_a_channel_in_a_bucket_is_asked_for_a_plus_by_its_code(user, server):
    server.like_a_bucket = True
    user("install", "conda:local")
    assert user.shim("local") == "local 1+ours"


def test_a_channel_that_refuses_everything_is_not_taken_for_empty(user, server):
    server.faults = {"": [403] * 6}
    assert "403" in user.fails("install", "conda:plain", code="network")


def test_a_damaged_index_is_not_kept(user, tmp_path):
    index = write(tmp_path / "portal/noarch/repodata.json", "<html>Please log in</html>")
    with Server(tmp_path / "portal") as portal:
        user.env["XLS_CONDA_CHANNELS"] = portal.url
        assert "is damaged" in user.fails("install", "conda:plain")
        index.write_text("{}")
        user.fails("install", "conda:plain", code="no-package")


@pytest.mark.parametrize("spec", ["libsigc++", "conda:libsigc++"])
def test_a_name_that_conda_does_not_allow_is_just_unknown(user, spec):
    user.fails("install", spec, code="no-package")


def test_a_user_may_be_shut_out_of_the_folder_in_HOME(user, tmp_path):
    (tmp_path / "closed").mkdir(mode=0)
    user.env["HOME"], user.prefix = str(tmp_path / "closed"), AS_ORDINARY_USER
    user("install", "conda:plain")
    assert user.shim("plain") == "plain 1"


@pytest.fixture
def sharded(channel, tmp_path, user):
    """A server of the same packages, with the shards that rattler writes beside the whole index."""
    folder = shutil.copytree(channel, tmp_path / "site/sharded")
    wait_for(index_fs(folder, write_zst=True, write_shards=True, force=True))
    with Server(folder.parent) as server:
        user.env["XLS_CONDA_CHANNELS"] = f"{server.url}/sharded"
        yield server


def shards_asked(server):
    return [path for path, _ in server.requests if "/shards/" in path]


def test_only_the_shards_of_a_closure_are_fetched_and_none_for_a_typing_error(user, sharded):
    assert "mean plain" in user.fails("install", "conda:plaim", code="no-package")
    assert not shards_asked(sharded)
    user("install", "conda:app")
    assert user.shim("app") == "app 1" and len(shards_asked(sharded)) == 3
    assert not [path for path, _ in sharded.requests if "noarch/repodata.json" in path]
    user("--offline", "install", "conda:plugin")
    user.fails("--offline", "install", "conda:plain", code="offline")
    assert [row["versions"] for row in user.json("search", "plain")] == [["1"]]


def test_a_package_of_a_whole_index_finds_its_dependencies_in_shards(user, sharded, channel):
    index = json.loads((channel / "noarch/repodata.json").read_text())
    listed = index["packages.conda"]
    index["packages.conda"] = {file: one for file, one in listed.items() if one["name"] == "app"}
    write(user.cwd / "first/noarch/repodata.json", json.dumps(index))
    user.env["XLS_CONDA_CHANNELS"] = f"./first,{sharded.url}/sharded"
    user("install", "conda:app")
    assert user.shim("app") == "app 1" and len(shards_asked(sharded)) == 3


def test_the_whole_index_serves_for_a_damaged_shard_if_there_is_one(user, sharded):
    for shard in (sharded.root / "sharded/noarch/shards").iterdir():
        shard.write_bytes(zstd.compress(msgspec.msgpack.encode({})))
    sharded.faults = {"noarch/repodata.json.zst": [404], "noarch/repodata.json": [404]}
    assert "checksum" in user.fails("install", "conda:plain", code="network")
    shutil.rmtree(user.home / "cache")
    user("install", "conda:plain")


@pytest.mark.parametrize("form", ["shards", "whole", "whole, on another server"])
def test_packages_lie_where_base_url_says_also_for_a_lock(user, sharded, server, form):
    noarch, pool = sharded.root / "sharded/noarch", sharded.root / "pool"
    pool.mkdir()
    for package in noarch.glob("*.conda"):
        package.rename(pool / package.name)
    base_url = f"{server.url}/noarch" if "another" in form else "../../pool/"
    shards = noarch / "repodata_shards.msgpack.zst"
    if form == "shards":
        index = msgspec.msgpack.decode(zstd.decompress(shards.read_bytes()))
        index["info"]["base_url"] = base_url
        shards.write_bytes(zstd.compress(msgspec.msgpack.encode(index)))
    else:
        index = json.loads((noarch / "repodata.json").read_text())
        index |= {"info": {"subdir": "noarch", "base_url": base_url}, "repodata_version": 2}
        write(noarch / "repodata.json", json.dumps(index))
        shards.unlink()
        (noarch / "repodata.json.zst").unlink()
    user.env["XLS_CONDA_CHANNELS"] = sharded.url.replace("//", "//me:secret@") + "/sharded"
    user("install", "conda:plain", "--save")
    assert '"noarch/plain-1-' in (user.cwd / "xls.lock").read_text()
    user.live_in(user.folder / "second")
    user("install", "--locked")
    assert user.shim("plain") == "plain 1"
    assert all("Authorization" in headers for headers in sharded.asked(".conda"))
    assert not any("Authorization" in headers for headers in server.asked(".conda"))


def make_stale(user):
    for file in (user.home / "cache/xls/conda").iterdir():
        os.utime(file, (1e9, 1e9))


@pytest.mark.parametrize("fault", ["status", "login page"])
def test_a_stale_index_serves_while_the_server_fails(user, channel, tmp_path, fault):
    with Server(shutil.copytree(channel, tmp_path / "failing")) as server:
        user.env["XLS_CONDA_CHANNELS"] = server.url
        user("info", "conda:plain")
        make_stale(user)
        if fault == "status":
            server.faults = {".zst": [501] * 9, ".json": [501] * 9}
        else:
            for index in server.root.glob("*/repodata.json*"):
                index.write_text("<html>Please log in</html>")
        said = user.run(user.program, "install", "conda:plain").stderr
    assert said.count("using the index of the conda channel") == 1 and "2001-09" in said
    assert user.shim("plain") == "plain 1"


def test_stale_shards_serve_when_the_server_is_gone(user, sharded):
    user("info", "conda:plain")
    make_stale(user)
    sharded.__exit__()
    assert user.json("info", "conda:plain")["versions"] == ["1"]


@pytest.mark.parametrize("status", [400, 401, 501])
def test_a_server_may_reject_compressed_indexes(user, server, status):
    server.faults = {"json.zst": [status] * 2, "noarch/repodata_shards.msgpack.zst": [status]}
    user("install", "conda:plain")


@pytest.mark.parametrize(
    ("saved", "header"),
    [
        ({"BearerToken": "sesame"}, "Bearer sesame"),
        ({"BasicHTTP": {"username": "me", "password": "secret"}}, "Basic bWU6c2VjcmV0"),
    ],
)
def test_pixis_login_goes_to_its_host_alone(user, server, channel, saved, header):
    logins = {"127.0.0.1": saved, "s3://bucket": {"S3Credentials": {}}}
    write(user.folder / ".rattler/credentials.json", json.dumps(logins))
    (package,) = channel.glob("noarch/plain-*")
    with Server(channel) as other:
        server.faults[".conda"] = [("redirect", f"{other.url}/noarch/{package.name}")]
        user("install", "conda:plain")
    assert {headers["Authorization"] for _, headers in server.requests} == {header}
    assert "Authorization" not in other.asked(".conda")[0]


@pytest.mark.parametrize("client", ["pixi", "anaconda"])
def test_a_saved_token_goes_into_the_path_and_into_no_message(user, channel, tmp_path, client):
    shutil.copytree(channel, tmp_path / "site/t/se-same/conda/ours")
    with Server(tmp_path / "site") as server:
        user.env["XLS_CONDA_CHANNELS"] = f"{server.url}/conda/ours"
        if client == "pixi":
            logins = json.dumps({"127.0.0.1": {"CondaToken": "se-same"}})
            file = user.env["RATTLER_AUTH_FILE"] = str(write(tmp_path / "logins.json", logins))
        else:
            name = urllib.parse.quote_plus(f"{server.url}/api")
            file = write(tmp_path / f".config/binstar/{name}.token", "se-same\n")
        server.faults[""] = [401] * 3
        said = user.fails("install", "conda:plain", code="network")
        assert str(file) in said and "se-same" not in said
        user("install", "conda:plain")


@pytest.mark.parametrize(
    ("file", "variable", "value"),
    [
        ("base/.condarc", "CONDA_ROOT", "base"),
        ("base/condarc.d/site.yaml", "CONDA_EXE", "base/bin/conda"),
        ("active/condarc", "CONDA_PREFIX", "active"),
        (".config/conda/.condarc", "XDG_CONFIG_HOME", "elsewhere"),
        ("settings/own.yml", "CONDARC", "settings"),
    ],
)
def test_every_condarc_of_condas_is_read(user, server, file, variable, value):
    del user.env["XLS_CONDA_CHANNELS"]
    user.env |= {"CONDA_CHANNEL_ALIAS": f"{server.url}/wrong", variable: str(user.folder / value)}
    (user.folder / "base/conda-meta").mkdir(parents=True)
    write(user.folder / file, f"channels: [{server.url}]")
    assert user.json("info", "conda:plain")["versions"] == ["1"]


def test_a_final_setting_is_not_changed_by_a_later_file(user, server):
    del user.env["XLS_CONDA_CHANNELS"]
    user.env["CONDA_CHANNEL_ALIAS"] = f"{server.url}/wrong"
    write(user.folder / ".conda/condarc", f"channels:  #!final\n  - {server.url}\n")
    write(user.folder / ".condarc", "channels: [mine]")
    assert user.json("info", "conda:plain")["versions"] == ["1"]


def test_defaults_is_explained(user, server):
    user.env["XLS_CONDA_CHANNELS"] = "defaults"
    assert "default_channels" in user.fails("install", "conda:plain", code="bad-setting")
    user.env["XLS_CONDA_CHANNELS"] = f"defaults,{server.url}"
    assert "Anaconda's own" in user.run(user.program, "install", "conda:plain").stderr
    write(user.folder / ".condarc", f"default_channels: [{server.url}]")
    user.env["XLS_CONDA_CHANNELS"] = "defaults"
    assert "Anaconda" not in user.run(user.program, "install", "conda:app").stderr
