"""Small packages of PyPI, npm and conda, for a release and today's xls to install alike."""

import platform
from pathlib import Path

from tests.support.command import write
from tests.support.conda import Channel, add_compiled, offer_interpreters
from tests.support.npm import Registry
from tests.support.wheels import Wheelhouse

NODE = "99.0.0"
"""Debian's node is hundreds of packages. This version is the channel's, which starts the host's."""
_WAVE = "import words\n\ndef main():\n    import loud\n    print(words.HELLO)\n"
_NOD = "#!/usr/bin/env node\nconsole.log(require('word'), require('inner'), require('here'))\n"


class Registries:
    def __init__(self, folder, npm_server):
        self.house = _wheelhouse(folder / "index")
        self.npm = _npm_registry(npm_server)
        self.channel = _channel(folder / "channel")
        npmrc = write(folder / "npmrc", f"registry={npm_server.url}\nfetch-retries=0\n")
        self.settings = {
            "XLS_SOURCES": "debian,pypi,npm,conda",
            "XLS_CONDA_CHANNELS": self.channel.root,
            "PIP_CONFIG_FILE": "/dev/null",
            "PIP_INDEX_URL": self.house.root.as_uri(),
            "npm_config_userconfig": npmrc,
            "no_proxy": "127.0.0.1",
        }


def _wheelhouse(root):
    house = Wheelhouse(root)
    needs = ["Requires-Dist: words", "Provides-Extra: loud", 'Requires-Dist: loud; extra == "loud"']
    house.add("wave", "1.0", {"waving.py": _WAVE}, commands={"wave": "waving:main"}, metadata=needs)
    house.add("loud", "1", {"loud.py": ""})
    for machine in ("x86_64", "aarch64"):
        files = {"words.py": f"HELLO = 'wave {machine}'"}
        house.add("words", "1", files, tag=f"py3-none-manylinux2014_{machine}")
    program = {"hiss-1.data/scripts/hiss": Path("/bin/echo").read_bytes()}
    house.add("hiss", "1", program, tag=f"py3-none-manylinux2014_{platform.machine()}")
    return house


def _npm_registry(server):
    registry = Registry(server)
    registry.publish("word", "1.0.0", {"index.js": "module.exports = 'one'"}, sha1_only=True)
    registry.publish("word", "2.0.0", {"index.js": "module.exports = 'two'"})
    inner = {"index.js": "module.exports = require('word')"}
    registry.publish("inner", "1.0.0", inner, dependencies={"word": "1"})
    registry.publish("for-linux", "1.0.0", {"index.js": "module.exports = 'linux'"}, os=["linux"])
    registry.publish("for-arm", "1.0.0", cpu=["arm64"])
    registry.publish(
        "@acme/nod",
        "1.0.0",
        {"cli.js": _NOD},
        bin="cli.js",
        engines={"node": f">={NODE}"},
        dependencies={"word": "2", "inner": "1"},
        optionalDependencies={"here": "npm:for-linux@1", "for-arm": "1"},
    )
    return registry


def _channel(root):
    channel = Channel(root)
    offer_interpreters(channel, node_version=NODE)
    add_compiled(channel)
    channel.add_script("base-word", "1")
    channel.add_script("chant", "1", needs=["base-word"])
    channel.add_script("openjdk", "10.0.2", "java")
    channel.index()
    return channel
