"""Which release of an application is taken, and what comes with it: plugins, files, commands."""

import json
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.command import run, script, write
from tests.support.server import Server
from tests.support.wheels import Wheelhouse
from xls.net.cache import checksum_of

APP = """
import importlib.metadata, subprocess, sys

def main():
    if sys.argv[1:]:
        sys.exit(subprocess.run(sys.argv[1:]).returncode)
    found = sorted(importlib.metadata.distributions(), key=lambda one: one.name)
    print(*(f"{one.name}-{one.version}" for one in found))
"""


@pytest.fixture
def house(tmp_path):
    return Wheelhouse(tmp_path / "index")


@pytest.fixture
def index(house):
    with Server(house.root) as server:
        yield server


@pytest.fixture
def new_user(user_like, python_home, index):
    pip = {"PIP_CONFIG_FILE": "/dev/null", "PIP_INDEX_URL": index.url, "PIP_NO_CACHE_DIR": "1"}
    return lambda name: user_like(python_home, name, **pip)


@pytest.fixture
def user(new_user):
    return new_user("home")


def add_app(house, version, *needs, code=APP, **options):
    metadata = [f"Requires-Dist: {need}" for need in needs]
    commands = {"app": "app:main"}
    return house.add(
        "app", version, {"app.py": code}, commands=commands, metadata=metadata, **options
    )


def by_pip(user, *requirements):
    """What `app` would print if pip had installed it."""
    words = ["-m", "pip", "install", "--dry-run", "--quiet", "--report=-", *requirements]
    found = [
        one["metadata"] for one in json.loads(user.run(sys.executable, *words).stdout)["install"]
    ]
    return " ".join(sorted(f"{one['name']}-{one['version']}" for one in found))


def forget(user, *files):
    for file in files:
        Path(user.env["XLS_CACHE_DIR"], "xls/files", checksum_of(file).digest).unlink()


def test_a_version_with_wheels_for_another_python_only_is_found(user, house):
    user.env["XLS_DEBIAN_SUITES"] = "stable,testing"
    usual = user("run", "python", "--", "python", "-V").split(".")[1]
    others = ".".join(f"cp3{minor}" for minor in range(9, 30) if str(minor) != usual)
    add_app(house, "1.0", tag="cp27-none-any")
    add_app(house, "2.9", tag=f"{others}-none-any")
    add_app(house, "3.0", tag=f"cp3{usual}-none-any")
    write(user.cwd / "xls.toml", '[tools]\n"pypi:app" = "2.9"\n')
    user("lock")
    records = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    (app,) = (one for one in records if one["name"] == "app")
    assert app["version"] == "2.9" and app["pin"]["python"] != f"3.{usual}"
    assert "there are 2.9, 3.0\n" in user.fails("install", "pypi:app@1", code="no-version")


def test_an_older_release_is_taken_when_the_newest_cannot_be_installed(user, house, index):
    for version in ("1.0", "1.1", "40.0rc1"):
        add_app(house, version)
    for major in range(2, 32):
        add_app(house, f"{major}.0", "missing")
    said = user.run(user.program, "install", "pypi:app").stderr
    assert "taking app 1.1, as app==31.0" in said and "missing" in said
    assert len(index.asked("/missing/")) < 10
    assert user.shim("app") == by_pip(user, "app") == "app-1.1"
    user("install", "pypi:app@!=1.1")
    assert user.shim("app") == "app-1.0"
    assert "app==31.0" in user.fails("install", "pypi:app@>=2", code="no-wheel")


def test_a_yanked_version_is_taken_only_when_it_is_pinned_exactly(user, house):
    for version in ("1.0", "2.0"):
        add_app(house, version)
    house.annotate("app", {"2.0": {"yanked": True}})
    user("install", "pypi:app")
    assert user.shim("app") == by_pip(user, "app") == "app-1.0"
    assert user.json("outdated") == []
    user.fails("install", "pypi:app@>=2", code="no-version")
    assert "yanked" in user.run(user.program, "install", "pypi:app==2.0").stderr
    assert user.shim("app") == by_pip(user, "app==2.0") == "app-2.0"


def test_a_lock_installs_dependencies_that_are_named_by_their_addresses(new_user, house, index):
    user, teammate = new_user("home"), new_user("teammate")
    elsewhere = Wheelhouse(house.root / "elsewhere")
    inner = elsewhere.add("inner", "1", {"inner.py": "right = True"})
    house.add("inner", "1", {"inner.py": "right = False"})
    need = f"Requires-Dist: inner @ {index.url}/elsewhere/inner/{inner.name}"
    outer = elsewhere.add("outer", "1", metadata=[need])
    app = add_app(house, "1.0", f"outer @ {index.url}/elsewhere/outer/{outer.name}")
    user("install", "pypi:app", "--save")
    assert "127.0.0.1" not in (user.cwd / "xls.lock").read_text()

    forget(user, app, outer, inner)
    teammate("install", "--locked")
    assert teammate.shim("app") == "app-1.0 inner-1 outer-1"
    assert teammate.entries() == user.entries()


def test_an_application_starts_the_commands_of_its_dependencies_even_from_a_released_lock(
    user, house, second_release
):
    code = {"helper.py": "def main(): print('its own')"}
    house.add("helper", "1", code, commands={"helper": "helper:main"})
    add_app(house, "1.0", "helper")
    write(user.cwd / "xls.toml", '[tools]\n"pypi:app" = "1"\n')
    user.run(second_release, "lock")
    user("install", "--locked")
    assert not (user.home / "shims/helper").exists()
    for name in ("helper", "python"):
        script(user.folder / "bin" / name, "echo the users")
    path = {"PATH": f"{user.folder}/bin"}
    assert user.shim("app", "helper", env=path) == "its own"
    assert user.shim("app", "python", env=path) == "the users"
    assert run([f"{user('path', 'pypi:app')}/bin/app", "helper"], env={}).stdout == "its own\n"


def test_plugins_go_into_the_application_and_stay_through_an_upgrade(user, house):
    add_app(house, "1.0")
    for version in ("1.0", "1.5", "2.0"):
        house.add("plug", version, metadata=["Requires-Dist: app"])
    house.add("other", "1")
    user("install", "pypi:app", "--with", "Plug@^1,!=1.5", "--with", "pypi:other")
    assert (
        user.shim("app") == by_pip(user, "app", "plug<1.5", "other") == "app-1.0 other-1 plug-1.0"
    )
    assert "pypi:app[+other,+plug@^1,!=1.5]" in user("list")

    house.add("plug", "1.6")
    user("upgrade")
    assert user.shim("app") == "app-1.0 other-1 plug-1.6"
    user("install", "pypi:app")
    assert user.shim("app") == "app-1.0"

    assert "absent" in user.fails("install", "pypi:app", "--with", "absent", code="no-package")
    assert "2.0" in user.fails("install", "pypi:app", "--with", "plug@3", code="no-version")
    user.fails("install", "pypi:app", "--with", "npm:plug", code="bad-spec")
    user.fails("install", "jq", "--with", "plug", code="bad-spec")
    user.fails("install", "--with", "plug", code="usage", status=2)


def test_a_project_saves_and_locks_plugins(new_user, house, second_release):
    user, teammate = new_user("home"), new_user("teammate")
    add_app(house, "7.0")
    house.add("plug", "1.0")
    house.add("other", "1")
    manifest = write(user.cwd / "xls.toml", '[tools]\n"pypi:app" = "*"  # ours\n')
    user("install", "pypi:app", "--with", "plug@1", "--save")
    user("install", "pypi:app@7", "--with", "other", "--save")
    assert manifest.read_text().endswith('= {version = "7", with = ["plug@1", "other"]}  # ours\n')

    house.add("plug", "1.1")
    teammate("install", "--locked")
    assert teammate.shim("app") == "app-7.0 other-1 plug-1.0"
    user("lock", "--upgrade-package", "plug")
    user("install", "--locked")
    assert user.shim("app") == "app-7.0 other-1 plug-1.1"

    write(manifest, '[tools]\n"pypi:app" = { version = 7 }\n')
    user.fails("install", "--locked", code="locked")
    write(manifest, '[tools]\n"pypi:app" = "7"\n')
    assert "error[newer-format]" in user.run(second_release, "lock", status=1).stderr


def test_a_wheel_is_installed_from_its_path_with_dependencies_from_the_index(user, house):
    house.add("words", "1")
    add_app(house, "1.0")
    built = Wheelhouse(user.cwd / "dist")
    wheel = add_app(built, "1.0", "words").relative_to(user.cwd)
    user("install", wheel)
    assert user.shim("app") == by_pip(user, wheel) == "app-1.0 words-1"

    add_app(built, "1.0", code="def main(): print('rebuilt')")
    user("install", wheel)
    add_app(house, "2.0")
    forget(user, user.cwd / wheel)
    user("upgrade", "--latest")
    assert user.shim("app") == "rebuilt"
    user("install", "pypi:app@1")
    assert user.shim("app") == "app-1.0"

    user.fails("install", "absent-1-py3-none-any.whl", code="no-source")
    user.fails("install", shutil.copy(user.cwd / wheel, user.cwd / "app.whl"), code="bad-name")
    user.fails("install", write(user.cwd / "cut-1-py3-none-any.whl", "PK"), code="bad-archive")
    user.fails("install", add_app(built, "3", tag="py3-none-win_amd64"), code="no-wheel")


def test_a_project_saves_the_path_of_a_wheel_and_its_lock_notices_a_change(new_user, house):
    user, teammate = new_user("home"), new_user("teammate")
    built = Wheelhouse(user.cwd / "dist")
    wheel = add_app(built, "1.0")
    write(user.cwd / "xls.toml", "")
    user("install", wheel.name, "--save", cwd=wheel.parent)
    assert f'"pypi:app" = {{path = "dist/app/{wheel.name}"}}' in (user.cwd / "xls.toml").read_text()
    forget(user, wheel)
    teammate("install", "--locked")
    assert teammate.shim("app") == "app-1.0"
    add_app(built, "1.0", code="")
    teammate.fails("install", "--locked", code="locked")
