import hashlib
import json
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, Xls, run, script, write
from tests.support.server import Server


@pytest.fixture
def server(tmp_path):
    rows, root = [], tmp_path / "served"
    root.mkdir()
    for name, version, needs in (("wave", "2", ["hi:arm"]), ("wave", "1", []), ("arm", "1", [])):
        file, tree = f"{name}-{version}.tgz", tmp_path / f"{name}-{version}"
        script(tree / "bin" / name, f"echo {name} {version}")
        run(["tar", "-czf", root / file, "-C", tree, "bin"])
        content = (root / file).read_bytes()
        row = {"name": name, "version": version, "needs": needs, "file": file}
        rows.append(row | {"sha512": hashlib.sha512(content).hexdigest(), "size": len(content)})
    write(root / "index.json", json.dumps(rows))
    with Server(root) as serving:
        yield serving


def user_of(server, folder, home):
    module = CHECKOUT / "tests/support/greetings.py"
    program = script(folder / "bin/xls", f'exec {sys.executable} -P {module} "$@"')
    return Xls(folder, home=home, program=str(program), GREETINGS=server.url)


def test_its_packages_install_upgrade_and_are_repaired(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    user("install", "hi:wave@1")
    assert user.shim("wave") == "wave 1"
    user("upgrade", "--latest")
    assert user.shim("wave") == "wave 2"
    about = user.json("info", "hi:wave")
    assert (about["vouched_by"], about["dependencies"]) == ("registry greetings", ["arm@1"])
    assert "hi:wave" in user("search", "wave")

    file = Path(about["path"]) / "bin/wave"
    file.chmod(0o755)
    file.write_text("damaged")
    user("gc", "--cache")
    user("verify", "--repair")
    assert user.shim("wave") == "wave 2"


def test_its_packages_are_never_taken_for_a_bare_name(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    user("install", "hi:arm")
    user.fails("install", "arm", "--env", "other", "--offline")
    assert "did you mean hi?" in user.fails("install", "ho:arm", code="bad-name")


def test_its_packages_are_locked_and_vendored(server, tmp_path):
    user, teammate = (user_of(server, tmp_path, home) for home in ("home", "teammate"))
    write(user.cwd / "xls.toml", '[tools]\n"hi:wave" = "*"\n')
    user("install")
    text = (user.cwd / "xls.lock").read_text()
    records = tomllib.loads(text)["package"]
    assert [(one["name"], one["checksum"][:7]) for one in records] == [
        ("arm", "sha512:"),
        ("wave", "sha512:"),
    ]
    server.requests.clear()
    teammate("install", "--locked")
    assert teammate.entries() == user.entries() and not server.asked("index.json")

    user("vendor", "vendored")
    cut_off = user_of(server, tmp_path, "cut off")
    cut_off("install", "--frozen")
    assert cut_off.shim("wave") == "wave 2"

    write(user.cwd / "xls.lock", text.replace(records[0]["checksum"][7:], "0" * 128))
    user.fails("install", "--locked", code="checksum")
