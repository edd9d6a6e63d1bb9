"""Install scripts, tags and npm's ranges, against a registry on loopback."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.command import Xls, write
from xls.fs.files import remove_tree
from xls.model.errors import XlsError
from xls.sources.roster import parse_spec

SHOW = "#!/usr/bin/env node\nconsole.log(require('./made'))\n"
ADDON = """#include <node_api.h>
#include <string>
NAPI_MODULE_INIT() {
    napi_value answer;
    napi_create_string_utf8(env, std::to_string(6 * 7).c_str(), NAPI_AUTO_LENGTH, &answer);
    return answer;
}
"""
GYP = '{"targets": [{"target_name": "answer", "sources": ["answer.cc"]}]}'
PROBE = """const fs = require("fs");
const [outside, url] = process.argv.slice(2);
const attempt = (action) => { try { action(); return "open" } catch { return "shut" } };
attempt(() => fs.writeFileSync(outside, ""));  // The sandbox has a /tmp of its own.
const found = [
  attempt(() => fs.writeFileSync(process.execPath + ".new", "")),
];
const finish = (word) => fs.writeFileSync("made.json", JSON.stringify([...found, word].join(" ")));
require("http").get(url, () => finish("open")).on("error", () => finish("shut"));
"""


@pytest.fixture
def user(npm_user, tmp_path):
    npm_user.cwd = tmp_path
    return npm_user


def test_scripts_run_when_asked_for_and_reach_nothing_outside(user, registry):
    outside, url = user.folder / "outside", f"{registry.server.url}/from-a-script"
    files = {"cli.js": SHOW, "made.json": '"not run"', "probe.js": PROBE}
    scripts = {"postinstall": f"node probe.js {outside} {url}"}
    registry.publish("probe", "1.0.0", files, bin="cli.js", scripts=scripts)

    said = user.run(user.program, "install", "npm:probe").stderr
    assert "ask for 'npm:probe[scripts]@1.0.0'" in said
    assert user.shim("probe") == "not run"
    user("install", "npm:probe[scripts]")
    assert user.shim("probe") == "shut shut"
    assert not outside.exists()
    assert not registry.server.asked("from-a-script")
    user("install", "npm:probe")
    assert user.shim("probe") == "not run"


def test_dependencies_go_first_and_an_optional_one_that_fails_is_left_out(user, registry):
    tool = {"cli.js": SHOW}
    registry.publish("tool", "1.0.0", tool, bin="cli.js", scripts={"install": "echo 7 > made.json"})
    registry.publish("spare", "1.0.0", scripts={"preinstall": "exit 1"})
    registry.publish(
        "app",
        "1.0.0",
        tool,
        bin="cli.js",
        scripts={"preinstall": "tool > early", "postinstall": "mv early made.json"},
        dependencies={"tool": "1"},
        optionalDependencies={"spare": "1"},
    )
    assert "spare is optional" in user.run(user.program, "install", "npm:app[scripts]").stderr
    assert user.shim("app") == "7"
    assert not Path(user("path", "npm:app"), "usr/lib/node_modules/spare").exists()


def test_a_failing_script_shows_the_end_of_its_log_and_stores_nothing(user, registry):
    registry.publish("broken", "1.0.0", scripts={"install": "echo $((6 * 7)) is amiss; exit 3"})
    assert "| 42 is amiss" in user.fails("install", "npm:broken[scripts]", code="script-failed")
    assert not [entry for entry in user.entries() if entry.startswith("broken/")]


@pytest.mark.slow
def test_an_addon_is_built_alike_from_a_lock_and_by_a_repair(user, registry, real_debian):
    files = {"cli.js": SHOW.replace("made", "build/Release/answer"), "answer.cc": ADDON}
    scripts = {"install": "node-gyp rebuild"}
    registry.publish("answer", "1.0.0", files | {"binding.gyp": GYP}, bin="cli.js", scripts=scripts)
    user("install", "npm:answer[scripts]@1", "--save")
    assert '"npm:answer[scripts]" = "1"' in (user.cwd / "xls.toml").read_text()
    entry = Path(user("path", "npm:answer"))
    assert user.in_empty_root(entry / "bin/answer") == "42"
    assert "gcc@" not in user("tree", "npm:answer")

    addon = entry / "usr/lib/node_modules/answer/build/Release/answer.node"
    addon.chmod(0o644)
    addon.write_text("damaged")
    user("--offline", "verify", "--repair")
    assert user.shim("answer") == "42"

    other = Xls(user.cwd / "other", home="a home with spaces", **real_debian)
    for name in ("xls.toml", "xls.lock"):
        shutil.copy(user.cwd / name, other.cwd)
    other("install", "--frozen")
    assert Path(other("path", "npm:answer")).name == entry.name
    assert other.shim("answer") == "42"

    write(other.cwd / "xls.toml", '[tools]\n"npm:answer" = "1"\n')
    other.fails("install", "--frozen", code="locked")
    remove_tree(other.home)


def test_a_tag_is_asked_of_the_registry_and_stays_as_it_was_locked(user, registry):
    def publish(version, tag=None):
        files = {"cli.js": SHOW, "made.json": json.dumps(version)}
        registry.publish("moving", version, files, bin="cli.js", tag=tag)

    publish("1.0.0")
    publish("2.0.0")
    publish("3.0.0-rc.1", "next")
    user("install", "npm:moving@0.x || 1.x")
    assert user.shim("moving") == "1.0.0"
    user("install", "npm:moving@latest")
    assert user.shim("moving") == "2.0.0"
    user.fails("install", "npm:moving@nope", code="no-version")

    user("install", "npm:moving@next", "--save")
    publish("3.0.0-rc.2", "next")
    user("install", "--frozen")
    assert user.shim("moving") == "3.0.0-rc.1"
    user("lock", "--upgrade")
    user("install")
    assert user.shim("moving") == "3.0.0-rc.2"


@pytest.mark.parametrize(
    ("text", "fitting", "others"),
    [
        ("^1.2 || ^3", "1.2.0 1.9.0 3.1.0", "1.1.0 2.0.0 4.0.0"),
        ("1.x||>=2.5.0 <3", "1.4.0 2.5.0", "2.4.0 3.0.0"),
        ("1.2.X", "1.2.9", "1.3.0"),
        ("x", "0.0.1 9.0.0", ""),
        ("1.2 - 2.3", "1.2.0 2.3.9", "1.1.9 2.4.0"),
        ("1.2.3 - 2.3.4", "2.3.4", "2.3.5"),
        (">1", "2.0.0", "1.9.0"),
        ("<=2", "2.9.0", "3.0.0"),
        ("=1.2", "1.2.7", "1.3.0"),
        (">=1.2", "1.2.0 2.0.0", "1.1.0"),
        ("~>1.2", "1.2.7", "1.3.0"),
        ("v1.2.3", "1.2.3", "1.2.4"),
    ],
)
def test_a_range_means_what_it_does_to_npm(text, fitting, others):
    spec = parse_spec(f"npm:@scope/name[scripts]@{text}")
    assert list(filter(spec.versions.allows, f"{fitting} {others}".split())) == fitting.split()
    assert parse_spec(str(spec)) == spec


@pytest.mark.parametrize("text", ["npm:a[script]", "npm:a[scripts", "npm:a@1 ||", "npm:a@1|2"])
def test_a_slip_in_a_spec_is_refused(text):
    with pytest.raises(XlsError):
        parse_spec(text)
