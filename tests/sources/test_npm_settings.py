"""What xls takes from a registry, beside what npm installs with the same settings.

xls asks through Debian's npm, which is older than the one that it is compared with.
"""

import json
import os
import tomllib

import pytest

from tests.support.command import Xls, run, write
from tests.support.npm import days_ago


@pytest.fixture(scope="module")
def registry(registry):
    publish = registry.publish
    for version, age in (("1.0.0", 30), ("1.1.0", 1)):
        publish("leaf", version, age=age)
        publish("@our/lib", version, age=age, dependencies={"leaf": "1"})
        publish("app", version, age=age, dependencies={"@our/lib": "1"})
    publish("for-mac", "1.0.0", os=["darwin"])
    publish("glue", "1.0.0", dependencies={"for-mac": "1"})
    publish("extra", "1.0.0", dependencies={"glue": "1", "leaf": "1"})
    publish("modest", "1.0.0", optionalDependencies={"for-mac": "1"})
    publish("portable", "1.0.0", optionalDependencies={"extra": "1", "modest": "1"})
    return registry


@pytest.fixture(scope="module")
def new_npm(tmp_path_factory, node_home, real_debian):
    """The command of an npm that knows `min-release-age`."""
    user = Xls(tmp_path_factory.mktemp("new-npm"), **real_debian)
    real = {k: v for k, v in os.environ.items() if k.upper().startswith(("NPM_", "NODE_EXTRA"))}
    real["npm_config_userconfig"] = os.path.expanduser("~/.npmrc")
    (programs,) = node_home.glob("store/node/*-*/usr/bin")
    user.run(programs / "npm", "pack", "npm@11.19.1", env=real)
    run(["tar", "xf", "npm-11.19.1.tgz"], cwd=user.cwd)
    return [programs / "node", user.cwd / "package/bin/npm-cli.js"]


@pytest.fixture
def user(user_like, node_home, registry):
    return user_like(node_home, "home", npm_config_registry=registry.server.url)


def locked_by_xls(user, package, versions):
    write(user.cwd / "xls.toml", f'[tools]\n"npm:{package}" = "{versions}"\n')
    user("lock")
    records = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    (modules,) = (one["modules"] for one in records if one["name"] == package)
    return {one["path"]: one["version"] for one in modules}


def installed_by_npm(user, npm, package, versions):
    project = write(user.folder / "npm/package.json", "{}").parent
    user.run(
        *npm, "install", "--no-audit", "--no-update-notifier", f"{package}@{versions}", cwd=project
    )
    found = [json.loads(file.read_text()) for file in project.glob("node_modules/**/package.json")]
    return {one["name"]: one["version"] for one in found}


@pytest.mark.parametrize(
    ("npmrc", "variables", "versions", "new"),
    [
        ("before={last_week}", {}, "1", []),
        ("min-release-age=7", {}, "latest", []),
        ("min-release-age=7\nmin-release-age-exclude[]=@our/*", {}, "*", ["@our/lib"]),
        ("min-release-age=7\nmin-release-age-exclude=app", {}, "*", ["app"]),
        (
            "before=2000-01-01",
            {"npm_config_min_release_age": "0"},
            "*",
            ["app", "@our/lib", "leaf"],
        ),
    ],
)
def test_versions_that_are_too_new_are_left_out(user, new_npm, npmrc, variables, versions, new):
    write(user.folder / ".npmrc", npmrc.format(last_week=days_ago(7)))
    user.env |= variables
    expected = {name: "1.1.0" if name in new else "1.0.0" for name in ("app", "@our/lib", "leaf")}
    assert locked_by_xls(user, "app", versions) == expected
    assert installed_by_npm(user, new_npm, "app", versions) == expected


def test_a_version_that_is_too_new_is_refused_unless_it_is_locked(user, registry):
    registry.publish("fresh", "1.0.0", age=30)
    registry.publish("fresh", "2.0.0", {"cli.js": f"// {user.folder}"}, age=1, bin="cli.js")
    assert locked_by_xls(user, "fresh", "*") == {"fresh": "2.0.0"}
    write(user.folder / ".npmrc", f"before={days_ago(7)}")
    said = user.fails("run", "npm:fresh@2", "--", "fresh", code="no-version", cwd=user.folder)
    assert "min-release-age leaves out" in said
    user("install", "--locked")
    assert [one for one in user.entries() if one.startswith("fresh/2.0.0-")]


def test_an_optional_package_is_left_out_with_one_that_it_needs_for_another_system(user, new_npm):
    expected = {"portable": "1.0.0", "modest": "1.0.0"}
    assert locked_by_xls(user, "portable", "1") == expected
    assert installed_by_npm(user, new_npm, "portable", "1") == expected
    assert "for-mac@1.0.0 is not for" in user.fails("install", "npm:extra", code="platform")
