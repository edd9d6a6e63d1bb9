"""Each source answers for another platform, with the versions that the lock has already."""

import io
import json
import tarfile
import tomllib

import pytest

from tests.support.arm import ARM, FOR_ARM, INTEL, locked
from tests.support.command import write
from tests.support.conda import Channel
from tests.support.npm import Registry
from tests.support.server import Server
from tests.support.wheels import Wheelhouse

BACKEND = """
import zipfile

def build_wheel(folder, *_, **__):
    name = "plain-1-py3-none-any.whl"
    with zipfile.ZipFile(f"{folder}/{name}", "w") as wheel:
        about = "Metadata-Version: 2.1\\nName: plain\\nVersion: 1"
        wheel.writestr("plain-1.dist-info/METADATA", about)
        wheel.writestr("plain-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr("plain-1.dist-info/entry_points.txt", "[console_scripts]\\nplain = a:b")
        wheel.writestr("plain-1.dist-info/RECORD", "")
    return name
"""


def pinned(user, platform, name):
    """The whole of one record, as text."""
    records = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    (record,) = (one for one in records if (one["platform"], one["name"]) == (platform, name))
    return json.dumps(record)


def test_pypi_gives_its_wheels_for_the_platform(online, tmp_path):
    house = Wheelhouse(tmp_path / "index")
    needs = ["Requires-Dist: fast", 'Requires-Dist: neon; platform_machine == "aarch64"']
    house.add("tool", "1", {"tool.py": ""}, commands={"tool": "tool:main"}, metadata=needs)
    house.add("neon", "1")

    def add_fast(version):
        for machine in ("x86_64", "aarch64"):
            house.add("fast", version, tag=f"py3-none-manylinux2014_{machine}")

    add_fast("1")
    online.env |= {"PIP_INDEX_URL": house.root.as_uri(), "PIP_CONFIG_FILE": "/dev/null"}
    write(online.cwd / "xls.toml", '[tools]\n"pypi:tool" = "*"\n')
    online("lock")
    add_fast("2")
    online("lock", *FOR_ARM)
    assert "fast-1-py3-none-manylinux2014_aarch64.whl" in pinned(online, ARM, "tool")
    assert "neon" in pinned(online, ARM, "tool") and "neon" not in pinned(online, INTEL, "tool")
    assert locked(online.cwd)[ARM] == locked(online.cwd)[INTEL]


@pytest.mark.slow
def test_an_sdist_is_locked_with_the_hosts_python_and_built_only_with_the_targets(online, tmp_path):
    house = Wheelhouse(tmp_path / "index")
    system = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    house.add_sdist("plain", "1", {"pyproject.toml": system, "backend.py": BACKEND})
    online.env |= {"PIP_INDEX_URL": house.root.as_uri(), "PIP_CONFIG_FILE": "/dev/null"}
    write(online.cwd / "xls.toml", '[tools]\n"pypi:plain" = "*"\n')
    online("lock", *FOR_ARM)
    assert "plain-1.tar.gz" in pinned(online, ARM, "plain")
    assert "plain-1.tar.gz" in online.fails("vendor", "vendor", *FOR_ARM, code="platform")


@pytest.mark.slow
def test_npm_gives_its_modules_for_the_platform(online, tmp_path):
    with Server(tmp_path / "registry") as server:
        registry = Registry(server)
        write(online.folder / ".npmrc", f"registry={server.url}\nfetch-retries=0\n")
        for cpu in ("x64", "arm64"):
            registry.publish(f"for-{cpu}", "1.0.0", cpu=[cpu])
        registry.publish("word", "1.0.0")
        needs = {"dependencies": {"word": "1"}}
        needs["optionalDependencies"] = {"for-x64": "1", "for-arm64": "1"}
        registry.publish("tool", "1.0.0", {"cli.js": ""}, bin="cli.js", **needs)
        write(online.cwd / "xls.toml", '[tools]\n"npm:tool" = "*"\n')
        online("lock")
        registry.publish("word", "1.1.0")
        online("lock", *FOR_ARM, env={"npm_config_prefer_online": "true"})
    record = pinned(online, ARM, "tool")
    assert "for-arm64" in record and "for-x64" not in record and "1.1.0" not in record
    assert locked(online.cwd)[ARM] == locked(online.cwd)[INTEL]


def add_to_channel(channel, name, version, needs=()):
    for subdir in ("linux-64", "linux-aarch64"):
        about = {"name": name, "version": version, "build": "0", "build_number": 0}
        data = json.dumps(about | {"subdir": subdir, "depends": list(needs)}).encode()
        file = write(channel.root / subdir / f"{name}-{version}-0.tar.bz2", "")
        with tarfile.open(file, "w:bz2") as archive:
            member = tarfile.TarInfo("info/index.json")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    channel.index()


def test_conda_gives_its_packages_for_the_platform(online, tmp_path):
    channel = Channel(tmp_path / "channel")
    add_to_channel(channel, "word", "1")
    add_to_channel(channel, "tool", "1", ["word"])
    online.env |= {"XLS_SOURCES": "debian,pypi,npm,conda", "XLS_CONDA_CHANNELS": str(channel.root)}
    write(online.cwd / "xls.toml", '[tools]\n"conda:tool" = "*"\n')
    online("lock")
    add_to_channel(channel, "word", "2")
    add_to_channel(channel, "tool", "2", ["word"])
    online("lock", *FOR_ARM)
    assert "linux-aarch64/word-1-0" in pinned(online, ARM, "tool")
    online("lock", "--upgrade")
    assert "linux-aarch64/word-2-0" in pinned(online, ARM, "tool")
    assert locked(online.cwd)[ARM] == locked(online.cwd)[INTEL]


def test_a_recipe_is_locked_with_the_platforms_own_build_tools(online):
    steps = '[steps]\ninstall = "mkdir -p $PREFIX"\n'
    write(online.cwd / "own.toml", f'name = "own"\nversion = "1"\n{steps}')
    write(online.cwd / "xls.toml", '[tools]\nown = "*"\n[patch]\nown = { recipe = "own.toml" }\n')
    online("lock", *FOR_ARM)
    assert locked(online.cwd)[ARM].keys() == {"own", "base-tools"}
    assert "_amd64.deb" not in (online.cwd / "xls.lock").read_text()
