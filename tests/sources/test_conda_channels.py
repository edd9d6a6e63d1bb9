"""Channels, packages and homes that differ from the usual ones."""

import pytest

from tests.support.command import AS_ORDINARY_USER, Xls, write
from tests.support.conda import Channel
from tests.support.server import Server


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
    server.faults = {".zst": [403, 403], "linux-64/repodata.json": [403]}
    user("install", "conda:plain")
    assert user.shim("plain") == "plain 1"


def test_a_channel_in_a_bucket_is_asked_for_a_plus_by_its_code(user, server):
    server.like_a_bucket = True
    user("install", "conda:local")
    assert user.shim("local") == "local 1+ours"


def test_a_channel_that_refuses_everything_is_not_taken_for_empty(user, server):
    server.faults = {"": [403] * 4}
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
