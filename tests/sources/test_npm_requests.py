"""What comes with a tool from npm: the commands of its dependencies, plugins, and its tarball."""

import shutil

import pytest

from tests.support.command import write

NODE = "#!/usr/bin/env node\n"
EVALUATE = {"cli.js": NODE + "console.log(eval(process.argv[2]))"}


@pytest.fixture
def user(npm_user, tmp_path):
    npm_user.cwd = tmp_path
    return npm_user


def test_dependencies_have_their_commands_where_npm_puts_them(user, registry):
    for major in (1, 2):
        files = {"cli.js": f"{NODE}console.log({major})"}
        registry.publish("helper", f"{major}.0.0", files, bin="cli.js")
    registry.publish("middle", "1.0.0", dependencies={"helper": "1"})
    needs = {"helper": "2", "middle": "1"}
    registry.publish("starter", "1.0.0", EVALUATE, bin="cli.js", dependencies=needs)
    user("install", "npm:starter")
    assert not (user.home / "shims/helper").exists()
    for command, expected in {
        "helper": "2",
        "${__dirname}/../.bin/helper": "2",
        "${__dirname}/node_modules/.bin/helper": "2",
        "${__dirname}/../middle/node_modules/.bin/helper": "1",
    }.items():
        code = f"require('child_process').execFileSync(`{command}`).toString()"
        assert user.shim("starter", code) == expected


def test_plugins_are_found_saved_locked_and_upgraded(user, registry):
    def publish_plugin(version, host):
        files = {"index.js": f"module.exports = '{version}'"}
        registry.publish("@acme/plug", version, files, peerDependencies={"host": host})

    for version in ("1.0.0", "2.0.0"):
        registry.publish("host", version, EVALUATE, bin="cli.js")
    publish_plugin("1.0.0", "1")
    publish_plugin("2.0.0", "2")
    said = user.fails("install", "npm:host@1", "--with", "@acme/plug", code="npm")
    assert "needs host@2, not 1.0.0" in said
    user.fails("install", "npm:host", "--with", "absent", code="not-on-npm")

    user("install", "npm:host@1", "--with", "@acme/plug@1.x", "--save")
    assert 'with = ["@acme/plug@1"]' in (user.cwd / "xls.toml").read_text()
    assert "npm:host[+@acme/plug@1]@1" in user("list")
    settings = write(user.cwd / "settings.js", "module.exports = require('@acme/plug')")
    assert user.shim("host", f"require('{settings}')") == "1.0.0"

    publish_plugin("1.1.0", "1")
    user("install", "--locked")
    assert user.shim("host", "require('@acme/plug')") == "1.0.0"
    user("lock", "--upgrade-package", "host")
    user("install")
    assert user.shim("host", "require('@acme/plug')") == "1.1.0"


def test_a_tarball_is_installed_from_its_path_with_dependencies_from_the_registry(user, registry):
    registry.publish("word", "1.0.0", {"index.js": "module.exports = 'from the registry'"})
    needs = {"word": "1"}
    packed = registry.publish("@my/own", "1.0.0", EVALUATE, bin="cli.js", dependencies=needs)
    shutil.move(packed, user.cwd / "own.tgz")
    (registry.root / "@my/own").unlink()
    user("install", "./own.tgz")
    assert user.shim("own", "require('word')") == "from the registry"
    user("install", "own.tgz", "--save")
    assert '"npm:@my/own" = {path = "own.tgz"}' in (user.cwd / "xls.toml").read_text()
    user("install", "--frozen")

    user.run("tar", "czf", "other.tgz", "xls.toml")
    assert "xls ingest" in user.fails("install", "other.tgz", code="usage", status=2)
