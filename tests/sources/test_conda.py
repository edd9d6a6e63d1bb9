import json
import platform
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.command import Xls, run, write
from tests.support.conda import Channel, build_channel
from tests.support.npm import Registry
from tests.support.server import Server
from tests.support.tls import certificate
from tests.support.wheels import Wheelhouse
from xls.archives.tree import Tree
from xls.config import Config, Setting
from xls.model.platform import PLATFORMS
from xls.model.report import Reporter
from xls.net.cache import Cache
from xls.sources.conda.activation import Activation
from xls.sources.conda.channels import Channels
from xls.sources.conda.solver import Solver
from xls.sources.conda.virtual_packages import VirtualPackages
from xls.sources.settings import schema

ALL_SOURCES = "debian,pypi,npm,conda"


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    return build_channel(tmp_path_factory.mktemp("channels") / "ours").root


@pytest.fixture
def server(channel):
    with Server(channel.parent) as server:
        yield server


@pytest.fixture(scope="module")
def runtime_home(tmp_path_factory, real_debian):
    user = Xls(tmp_path_factory.mktemp("runtime"), **real_debian)
    user("run", "c-runtime", "--", "getconf", "LONG_BIT")
    return user.home


@pytest.fixture
def new_user(user_like, runtime_home, server):
    """Their channel is on loopback, with a password, and their store has the C library."""
    address = server.url.replace("//", "//me:secret@") + "/ours"
    variables = {"XLS_CONDA_CHANNELS": address, "XLS_SOURCES": ALL_SOURCES}
    return lambda name="home": user_like(runtime_home, name, **variables)


@pytest.fixture
def user(new_user):
    return new_user()


@pytest.fixture
def alone(tmp_path, server):
    """A user with no source but conda, whose .condarc sends every channel's name to loopback."""
    user = Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS="ours")
    user.env["CONDA_CHANNEL_ALIAS"] = server.url
    return user


def with_only_a_shell(user, *command):
    shell = ["--ro-bind", "/bin/sh", "/bin/sh"]
    for word in run(["ldd", "/bin/sh"]).stdout.split():
        shell += ["--ro-bind", word, word] if word.startswith("/") else []
    return user.in_empty_root(*shell, *command)


def test_a_program_works_in_an_empty_root_after_a_repair_and_a_move(user):
    user("install", "conda:greet")
    assert not (user.home / "shims" / "word-helper").exists()

    def check():
        entry = Path(user("path", "conda:greet")).resolve()
        assert user.in_empty_root("greet") == "hello 2.0 3"
        assert user.in_empty_root(entry / "bin/greet") == "hello 2.0 3"
        assert with_only_a_shell(user, "greet-where") == f"hello helped glad {entry}/share"
        return entry

    library = check() / "lib/libword.so.1"
    library.parent.chmod(0o755)
    library.unlink()
    user("--offline", "verify", "--repair")
    check()
    user.live_in(user.home.rename(user.folder / "another home"))
    check()
    user("verify")


def test_a_noarch_python_package_gets_its_entry_point_and_leaves_the_store_clean(user):
    user("install", "conda:shout")
    assert user.shim("shout") == "SHOUT 42"
    assert not (user.home / "shims" / "python").exists()
    user("verify")
    user.live_in(user.home.rename(user.folder / "moved"))
    assert user.shim("shout") == "SHOUT 42"
    assert with_only_a_shell(user, "shout") == "SHOUT 42"
    assert with_only_a_shell(user, f"{user('path', 'conda:shout')}/bin/shout") == "SHOUT 42"


def test_compiled_packages_share_a_prefix_that_is_the_same_however_it_came_about(new_user):
    user, other = new_user(), new_user("other")
    user("install", "conda:python", "conda:shout", "--save")
    user("install", "conda:greet", "--save")
    other("install", "--locked")
    assert Path(user("path", "conda:greet")).name == Path(other("path", "conda:greet")).name
    user.live_in(user.home.rename(user.folder / "another home"))
    assert user.shim("python", "-c", "import shout; shout.main()") == "SHOUT 42"
    prefix = Path(user("path", "conda:greet"), "bin").resolve().parent
    assert user.in_empty_root(prefix / "bin/greet") == "hello 2.0 3"
    assert user.shim("greet-where") == f"hello helped glad {prefix}/share"
    user("verify")


def test_versions_are_found_upgraded_and_rolled_back(user):
    assert user.json("info", "conda:greet")["versions"] == ["2.0", "1.0"]
    found = {row["name"]: row["versions"] for row in user.json("search", "needs-more")}
    assert found["conda:needs-more"] == ["2"]
    user("install", "conda:greet@1")
    (row,) = user.json("outdated")
    assert (row["name"], row["wanted"], row["latest"]) == ("conda:greet", "1.0", "2.0")
    user("install", "conda:greet@2")
    assert user.shim("greet") == "hello 2.0 3"
    user("env", "rollback")
    assert user.shim("greet") == "hello 1.0 3"


def test_a_bare_name_and_a_catalogue_tool_fall_to_conda(user):
    said = user.run(user.program, "install", "needs-more", "java@10").stderr
    assert "conda:openjdk" in said and "published by the conda-forge community" in said
    assert user.shim("java") == "openjdk 10.0.2"
    assert user.shim("needs-more") == "needs-more 1"
    assert "__glibc" in user.fails("install", "conda:needs-more@2")
    user("install", "conda:greet-all")
    assert user.shim("greet") == "hello 2.0 3"


def test_what_debian_answers_neither_asks_conda_nor_imports_rattler(user, server):
    done = user.run(sys.executable, "-X", "importtime", "-m", "xls", "install", "jo")
    assert "xls.sources.debian.pins" in done.stderr and "rattler" not in done.stderr
    assert not server.requests


def test_an_unreachable_channel_is_named_and_breaks_nothing_else(user, server):
    user.env["XLS_CONDA_CHANNELS"] += "-gone"
    said = user.fails("install", "java@10", code="no-version")
    assert f"{server.url}/ours-gone" in said.partition("error[")[2] and "secret" not in said
    assert "ours-gone" in user.fails("install", "conda:greet", code="network")
    assert user.json("info", "jq")["versions"]
    user("install", "jo")
    assert user.json("outdated") == []


@pytest.mark.parametrize("with_npm", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_project_of_several_sources_is_the_same_in_two_homes_and_needs_no_network(
    new_user, tmp_path, channel, with_npm
):
    house = Wheelhouse(tmp_path / "index")
    program = {"hiss-1.data/scripts/hiss": Path("/bin/echo").read_bytes()}
    house.add("hiss", "1", program, tag=f"py3-none-manylinux2014_{platform.machine()}")
    first, second, third = map(new_user, ["first", "second home", "third"])
    tools = '[tools]\njo = "*"\n"pypi:hiss" = "1"\n"conda:greet" = "2"\n'
    if with_npm:  # Debian's node and npm are hundreds of packages, in each of three homes.
        tools += '"npm:nod" = "1"\n'
    write(first.cwd / "xls.toml", tools)
    lock = first.cwd / "xls.lock"

    def hashes(user):
        return [Path(user("path", name)).name for name in tomllib.loads(tools)["tools"]]

    with Server(house.root) as index, Server(tmp_path / "registry") as npm:
        script = {"cli.js": "#!/usr/bin/env node\nconsole.log('nod')"}
        Registry(npm).publish("nod", "1.0.0", script, bin="cli.js")
        write(tmp_path / ".npmrc", f"registry={npm.url}\nfetch-retries=0\n")
        conf = write(tmp_path / "pip.conf", f"[global]\nindex-url = {index.url}\n")
        for user in (first, second):
            user.env["PIP_CONFIG_FILE"] = str(conf)
        first("install")
        locked = lock.read_text()
        second.env["XLS_CONDA_CHANNELS"] = str(channel)
        second("install", "--locked")
        first("vendor", "vendor")
    assert tomllib.loads(locked)["version"] == 2
    assert "secret" not in locked and "127.0.0.1" not in locked
    for record in json.loads((channel / "linux-64/repodata.json").read_text())["packages"].values():
        assert record["sha256"] in locked
    third.prefix = ["unshare", "-n"]
    third.env["XLS_CACHE_DIR"] = str(tmp_path / "empty-cache")
    third("install", "--frozen")
    assert hashes(first) == hashes(second) == hashes(third)
    said = [third.shim(*words) for words in (["jo", "a=1"], ["hiss", "hiss"], ["greet"])]
    assert said == ['{"a":1}', "hiss", "hello 2.0 3"]
    if with_npm:
        assert third.shim("nod") == "nod"


def test_a_published_entry_installs_where_conda_is_switched_off(new_user):
    publisher, other = new_user(), new_user("other")
    repository = publisher.folder / "repository"
    publisher("install", "conda:greet")
    key = publisher("key", "generate", "ours")
    publisher("publish", "conda:greet", "--to", repository, "--key", "ours")
    other.env["XLS_SOURCES"] = "debian"
    other("repo", "add", "ours", repository, "--key", key)
    other("install", "greet")
    assert other.in_empty_root("greet") == "hello 2.0 3"


def test_a_bundle_runs_where_it_is_unpacked(user):
    user("bundle", "conda:greet", "-o", "greet.tar.gz")
    user.run("tar", "xf", "greet.tar.gz")
    (shim,) = user.cwd.glob("**/shims/greet")
    assert user.run(shim).stdout == "hello 2.0 3\n"


def test_the_target_and_not_the_host_says_which_packages_there_are(channel, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    config = Config(schema(), [Setting("conda.channels", (str(channel),), "flag")])
    channels = Channels(config, Cache(tmp_path, Reporter(), offline=True))
    (other,) = (one for one in PLATFORMS if one.machine != platform.machine())
    solver = Solver(channels, other, VirtualPackages(other, list, {}))
    assert (solver.versions("greet"), solver.versions("shout")) == ([], ["1.0"])


def test_offline_uses_the_cache_and_damage_is_refused(alone, server):
    alone.fails("--offline", "install", "conda:openjdk", code="offline")
    server.faults[".conda"] = ["flip"]
    alone.fails("install", "conda:openjdk", code="checksum")
    alone("install", "conda:openjdk")
    alone.env["XLS_CACHE_DIR"] = str(alone.home / "cache")
    alone.live_in(alone.folder / "second")
    server.requests.clear()
    alone("--offline", "install", "conda:openjdk")
    assert alone.shim("java") == "openjdk 10.0.2" and not server.requests


def test_only_the_first_channel_that_has_a_name_counts(alone, channel):
    index = json.loads((channel / "noarch/repodata.json").read_text())
    listed = index["packages.conda"]
    index["packages.conda"] = {file: one for file, one in listed.items() if "more-1" in file}
    write(alone.cwd / "first/noarch/repodata.json", json.dumps(index))
    alone.env["XLS_CONDA_CHANNELS"] = "./first,ours"
    assert alone.json("info", "conda:needs-more")["versions"] == ["1"]
    write(alone.cwd / "first/noarch/repodata.json", "<html>")
    assert "is damaged" in alone.fails("info", "conda:needs-more")


def test_a_projects_channel_answers_that_project_alone(alone, channel, tmp_path):
    shutil.copytree(channel / "noarch", alone.cwd / "own/noarch")
    project = '[tools]\n"conda:openjdk" = "*"\n[config.conda]\nchannels = ["./own"]\n'
    write(alone.cwd / "xls.toml", project)
    del alone.env["XLS_CONDA_CHANNELS"]
    alone("install")
    assert alone.shim("java") == "openjdk 10.0.2"
    empty = write(tmp_path / "empty/noarch/repodata.json", "{}").parents[1]
    alone.env["XLS_CONDA_CHANNELS"] = str(empty)
    alone.fails("install", "conda:openjdk", cwd=empty, code="no-package")


@pytest.mark.parametrize(
    "text",
    [
        "channels: [defaults, ours]\nchannel_alias: {url}",
        "channels:\n  - {url}/ours/",
        "channel_alias: {url}/wrong\nchannels: [ours]\ncustom_channels:\n  ours: {url}",
        "channel_alias: {url}/wrong\nmirrored_channels:\n  conda-forge: ['{url}/ours']",
    ],
)
def test_condarc_says_where_the_channels_are(alone, server, text):
    del alone.env["XLS_CONDA_CHANNELS"]
    alone.env["CONDA_CHANNEL_ALIAS"] = "" if "alias" in text else f"{server.url}/wrong"
    alone.env |= {"PASSWORD": "secret", "https_proxy": server.url}
    url = server.url.replace("//", "//me:${PASSWORD}@")
    write(alone.folder / ".condarc", text.format(url=url))
    alone("install", "conda:openjdk")
    assert server.asked(".conda")[0]["Authorization"] == "Basic bWU6c2VjcmV0"


def test_condarc_names_the_proxy_and_the_certificates(alone, server, channel, tmp_path):
    authority, tls = certificate(tmp_path / "tls")
    with Server(channel, tls) as secure:
        alone.env["XLS_CONDA_CHANNELS"] = secure.url
        assert "certificate" in alone.fails("install", "conda:openjdk", code="network")
        write(alone.folder / ".condarc", f"ssl_verify: {authority}")
        alone("install", "conda:openjdk")
    alone.env["XLS_CONDA_CHANNELS"] = f"{server.url}/ours"
    with Server(channel.parent) as proxy:
        write(alone.folder / ".condarc", f"proxy_servers:\n  http: {proxy.url}")
        alone("install", "conda:needs-more")
    assert proxy.asked(".conda") and not server.requests


@pytest.mark.parametrize("text", ["channels: [http://me:secret@", "channels: 3", "- a list"])
def test_a_bad_condarc_is_named_without_its_passwords(alone, text):
    write(alone.folder / ".condarc", text)
    said = alone.fails("install", "conda:openjdk", code="bad-file")
    assert ".condarc" in said and "secret" not in said


def test_activation_takes_only_what_a_script_always_exports(tmp_path):
    script = """
        if [ -n "${JAVA_HOME:-}" ]; then
            export JAVA_HOME_CONDA_BACKUP="${JAVA_HOME}"
            export SOMETIMES=1
        fi
        export JAVA_HOME="${CONDA_PREFIX}/lib/jvm"  # A comment.
        export JAVA_LIBS=$JAVA_HOME/lib
        export GEM_PATH="/built/here/gems${GEM_PATH:+:$GEM_PATH}"
        export MODE="${MODE:-fast}"
        PRICE='$5'
        export PRICE
        export NOW="$(date)"
        export OTHER=$HOME/x
        export CACHE=~/.cache
    """
    tree = Tree(tmp_path)
    tree.write("etc/conda/activate.d/java.sh", script.encode())
    activation = Activation(tree, ["/built/here"])
    assert activation.env == {
        "GEM_PATH": "${PREFIX}/gems",
        "JAVA_HOME": "${PREFIX}/lib/jvm",
        "JAVA_LIBS": "${PREFIX}/lib/jvm/lib",
        "MODE": "fast",
        "PRICE": "$$5",
    }
    assert activation.partly_read == ["etc/conda/activate.d/java.sh"]


def test_a_request_as_conda_writes_it_picks_the_build_and_is_saved(tmp_path):
    builds = Channel(tmp_path / "builds")
    for version, build in [("1.2", "cpu_0"), ("1.2", "gpu_0"), ("1.3", "cpu_0")]:
        builds.add_script("sum", version, string=build)
    builds.index()
    user = Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=builds.root)
    for request, file in [("sum=1.2=gpu*", "sum-1.2-gpu_0"), ("sum=1.2=cpu*", "sum-1.2-cpu_0")]:
        user("install", f"conda:{request}", "--save")
        assert file in (user.cwd / "xls.lock").read_text()
        user("install", "--locked")
    assert '"conda:sum[build=cpu*]" = "==1.2"' in (user.cwd / "xls.toml").read_text()
    assert "there are 1.2\n" in user.fails("install", "conda:sum=1.3=gpu*", code="no-version")
