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
    packages = [
        ("wave", "2", ["hi:arm"]),
        ("wave", "1", []),
        ("arm", "1", []),
        ("ann/nod", "1", []),
    ]
    for name, version, needs in packages:
        command = name.rpartition("/")[2]
        file, tree = f"{command}-{version}.tgz", tmp_path / f"{command}-{version}"
        script(tree / "bin" / command, f"echo {command} {version}")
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
    return Xls(
        folder, home=home, program=str(program), GREETINGS=server.url, XLS_SOURCES="greetings"
    )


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


def test_it_is_given_all_its_requests_at_once(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    said = user.run(user.program, "install", "hi:wave", "hi:ann/nod").stderr
    assert said.count("solving") == 1 and "solving ann+nod@1 arm@1 wave@2\n" in said


def test_its_own_grammar_holds_in_every_command(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    user("install", "hi:ann/nod@1", "--save")
    assert '"hi:ann/nod" = "1"' in (user.cwd / "xls.toml").read_text()
    teammate = user_of(server, tmp_path, "teammate")
    teammate("install", "--locked")
    assert teammate.shim("nod") == "nod 1"
    teammate("pin", "hi:ann/nod")
    teammate("remove", "hi:ann/nod", "--save")
    assert "nod" not in (user.cwd / "xls.lock").read_text()


def test_a_new_revision_makes_entries_again_unless_the_files_cannot_be_had(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    write(user.cwd / "xls.toml", '[tools]\n"hi:wave" = "*"\n')
    user("install")

    def said(revision, *flags):
        return user.run(
            user.program, "install", *flags, env={"GREETINGS_REVISION": revision}
        ).stderr

    assert "installing" not in said("1")
    assert "installing wave@2" in said("2")
    user("gc", "--cache")
    assert "taking wave@2 as another release of xls made it" in said("3", "--frozen")
    assert user.shim("wave") == "wave 2"


def test_a_dry_run_gives_its_sizes(server, tmp_path):
    user = user_of(server, tmp_path, "home")
    sizes = [(tmp_path / f"served/{file}.tgz").stat().st_size for file in ("arm-1", "wave-2")]
    plan = user.json("install", "hi:wave", "--dry-run")
    assert [(one["name"], one["download"]) for one in plan["steps"]] == list(
        zip(["arm", "wave"], sizes, strict=True)
    )
    assert not server.asked(".tgz")
