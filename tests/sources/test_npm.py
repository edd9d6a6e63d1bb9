import os
import shutil

import pytest

from tests.support.command import Xls, write
from tests.support.npm import Registry
from tests.support.server import Server
from xls.sources.npm import engines

GREET = """#!/usr/bin/env node\r
const { execFileSync } = require("child_process");
const child = execFileSync("node", ["-p", "6 * 7"], { encoding: "utf8" }).trim();
console.log(require("word"), require("inner"), require("here"), child);
"""
GREETING = "two one linux 42"


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("registry")) as server:
        registry = Registry(server)
        publish = registry.publish
        publish("word", "1.0.0", {"index.js": "module.exports = 'one'"}, sha1_only=True)
        publish("word", "2.0.0", {"index.js": "module.exports = 'two'"})
        inner = {"index.js": "module.exports = require('word')"}
        publish("inner", "1.0.0", inner, dependencies={"word": "1"})
        publish("for-linux", "1.0.0", {"index.js": "module.exports = 'linux'"}, os=["linux"])
        publish("for-mac", "1.0.0", os=["darwin"])
        for version, node in [("1.0.0", ">=12"), ("1.1.0", "^18 || >=20"), ("1.2.0-rc.1", "*")]:
            publish(
                "@acme/greet",
                version,
                {"cli.js": GREET},
                bin="cli.js",
                engines={"node": node},
                scripts={"postinstall": f"touch {registry.root}/script-ran"},
                dependencies={"word": "2", "inner": "1"},
                optionalDependencies={"here": "npm:for-linux@1", "for-mac": "1"},
            )
        publish("by-url", "1.0.0", dependencies={"word": f"{server.url}/-/word-2.0.0.tgz"})
        yield registry


@pytest.fixture(scope="module")
def first_user(tmp_path_factory, real_debian, registry):
    """One home serves all, since it takes long to store Debian's node."""
    user = Xls(tmp_path_factory.mktemp("npm"), **real_debian)
    write(user.folder / ".npmrc", f"registry={registry.server.url}\nfetch-retries=0\n")
    return user


@pytest.fixture
def user(first_user, tmp_path):
    first_user.cwd = tmp_path
    return first_user


def test_a_package_runs_in_an_empty_root_after_a_repair_and_a_move(user, registry):
    said = user.run(user.program, "install", "npm:@acme/greet").stderr
    assert "install scripts of @acme/greet@1.1.0 are not run" in said
    assert not (registry.root / "script-ran").exists()
    assert not registry.server.asked("for-mac-1.0.0.tgz")
    assert user.in_empty_root("greet") == GREETING

    entry = user("path", "npm:@acme/greet")
    file = f"{entry}/usr/lib/node_modules/word/index.js"
    os.chmod(os.path.dirname(file), 0o755)
    os.unlink(file)
    user("--offline", "verify", "--repair")
    assert user("path", "npm:@acme/greet") == entry

    user.home.rename(moved := user.folder / "a home with spaces")
    user.live_in(moved)
    assert user.shim("greet") == GREETING
    user("remove", "npm:@acme/greet")


def test_a_lock_has_every_checksum_and_no_address(user, release):
    user("install", "npm:@acme/greet@1.0", "--save")
    lock = (user.cwd / "xls.lock").read_text()
    assert "\nversion = 2\n" in lock and "127.0.0.1" not in lock
    assert lock.count('"sha512" = ') == 5
    assert "error[" in user.run(release, "lock", status=1).stderr

    digest = lock.rpartition('"sha512" = "')[2][:128]
    write(user.cwd / "xls.lock", lock.replace(digest, "0" * 128))
    user.fails("install", "--locked", code="checksum")
    user.fails("install", "--locked", code="source-off", env={"XLS_SOURCES": "debian"})
    write(user.cwd / "xls.lock", lock.replace('"path" = "inner"', '"path" = "../inner"'))
    user.fails("install", "--frozen")


def test_what_cannot_be_had_gets_one_clear_error(user):
    user.fails("install", "npm:absent", code="no-package")
    assert "2.0.0" in user.fails("install", "npm:word@3", code="no-version")
    user.fails("install", "npm:for-mac", code="platform")
    user.fails("install", "npm:by-url", code="not-in-registry")
    user.fails("--offline", "install", "npm:never-asked", code="offline")


def test_a_source_that_is_off_is_not_asked_and_no_project_turns_it_on(xls):
    del xls.env["XLS_SOURCES"]
    xls("config", "set", "sources", "debian")
    assert "npm, which is switched off" in xls.fails("install", "npm:word", code="source-off")
    xls.fails("install", "yarn", code="source-off")
    write(xls.cwd / "xls.toml", '[tools]\n"npm:word" = "1"\n[config]\nsources = ["npm"]\n')
    xls.fails("install", code="source-off")
    xls.fails("config", "set", "sources", "nmp", code="bad-setting")


def test_a_node_that_debian_lacks_comes_from_npm_and_runs_typescript(user, real_debian):
    real = {k: v for k, v in os.environ.items() if k.upper().startswith(("NPM_", "NODE_EXTRA"))}
    real["npm_config_userconfig"] = os.path.expanduser("~/.npmrc")
    write(user.cwd / "xls.toml", '[tools]\nnode = "22.11"\n"npm:typescript" = "5.4"\n')
    user("lock", env=real)
    assert "not by node's own project" in user.run(user.program, "install", env=real).stderr
    entries = set(user.entries())

    folder = user.cwd
    user = Xls(folder / "other", **real_debian)
    for name in ("xls.toml", "xls.lock"):
        shutil.copy(folder / name, user.cwd)
    steps = user.json("install", "--dry-run", env=real)["steps"]
    (client,) = (step for step in steps if step["helper"])
    assert client["name"] == "node" and client["source"].startswith("Debian")
    user("install", "--frozen")
    assert set(user.entries()) <= entries
    write(user.cwd / "main.ts", "const answer: number = 6 * 7; console.log(answer)")
    user.in_empty_root(f"{user('path', 'npm:typescript')}/bin/tsc", "main.ts")
    assert user.in_empty_root(f"{user('path', 'node')}/bin/node", "main.js") == "42"
    assert user.shim("npm", "prefix", "-g") == f"{user.home}/global/node22"


@pytest.mark.parametrize(
    ("text", "fitting", "others"),
    [
        (">= 14.17", "14.17.0 22.0.0", "14.16.9"),
        ("^18.18 || ^20.9.0 || >=22", "18.20.0 20.19.2 25.0.0", "18.1.0 19.0.0 21.5.0"),
        ("16 - 20", "16.0.0 20.19.2", "21.0.0"),
        ("whatever you like", "20.0.0", ""),
    ],
)
def test_engines_become_a_range(text, fitting, others):
    versions = f"{fitting} {others}".split()
    assert list(filter(engines.as_range(text).allows, versions)) == fitting.split()
