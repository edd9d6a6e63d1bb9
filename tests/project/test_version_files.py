import tomllib

import pytest

from tests.support.command import write
from xls.project.formats import version_files
from xls.sources.roster import parse_spec


@pytest.fixture
def user(xls):
    for version in ("20.1.0", "22.11.0"):
        xls.tool("node", version)
    xls.tool("go", "1.22.3")
    return xls


def read(folder, files):
    for name, text in files.items():
        write(folder / name, text)
    return version_files.read(folder)


def tools(project):
    return [str(parse_spec(request.text)) for request in project.requests if not request.refusal]


@pytest.mark.parametrize(
    ("name", "text", "wanted"),
    [
        (".nvmrc", "v22\r\n", ["node@22"]),
        (".nvmrc", "# ours\n\n  V22.11.0  # why\nnpm=10\n", ["node@22.11.0"]),
        (".nvmrc", "lts/*", ["node@26"]),
        (".nvmrc", "lts/-1", ["node@24"]),
        (".nvmrc", "\ufefflts/Iron\n", ["node@20"]),
        (".node-version", ">=20 <23\n", ["node@>=20,<23"]),
        (".node-version", "22.x\n", ["node@22"]),
        (".python-version", "cpython-3.11.2\n", ["python@3.11.2"]),
        (".ruby-version", "ruby-3.1.2-p20@shop\n", ["ruby@3.1.2"]),
        (".ruby-version", "3.1.2p20\n", ["ruby@3.1.2"]),
        ("rust-toolchain.toml", '[toolchain]\nchannel = "1.85"\n', ["rust@1.85"]),
        ("rust-toolchain", "1.63.0-x86_64-unknown-linux-gnu\n", ["rust@1.63.0"]),
        (".tool-versions", "nodejs\t22 # a\r\n\r\ngolang  1.22\r\n", ["node@22", "go@1.22"]),
        ("mise.toml", '[tools]\npython = 3.10\ngo = "prefix:1.20"', ["python@3.10", "go@1.20"]),
        ("mise.toml", '[tools]\n"pipx:Black" = { version = "24" }', ["pypi:black@24"]),
        (".mise.toml", '[tools]\n"npm:@a/b" = ["1"]\n"core:node" = 22', ["npm:@a/b@1", "node@22"]),
        ("mise.toml", '[tools]\nx = { version = "1", os = ["macos"] }\ngo = "1"', ["go@1"]),
    ],
)
def test_files_are_read_as_people_write_them(tmp_path, name, text, wanted):
    found = read(tmp_path, {name: text})
    assert tools(found) == wanted
    assert found.warnings == ()
    found.require_honoured()


@pytest.mark.parametrize(
    ("name", "text", "wanted", "warning"),
    [
        (".tool-versions", "java temurin-17.0.9+9", ["java@17.0.9"], "not the vendor"),
        (".tool-versions", "python 3.11 2.7", ["python@3.11"], "not 2.7"),
        (".python-version", "system", [], "left to your environment"),
        (".nvmrc", "# none", [], "pin no tools"),
        (".nvmrc", "node", ["node"], "not the newest"),
        ("rust-toolchain.toml", '[toolchain]\nchannel="1"\ntargets=["wasm"]', ["rust@1"], "wasm"),
        ("mise.toml", '[tools.go]\nversion="1"\npostinstall="x"', ["go@1"], "postinstall"),
    ],
)
def test_what_is_honoured_only_in_part_gives_a_warning(tmp_path, name, text, wanted, warning):
    found = read(tmp_path, {name: text})
    assert tools(found) == wanted
    assert [warning in line for line in found.warnings] == [True]


@pytest.mark.parametrize(
    "line",
    ["node ref:main", "node path:/x", "python pypy3.9-7.3", "rust nightly", "node lts/tin", "go"],
)
def test_what_cannot_be_honoured_is_named(tmp_path, line):
    found = read(tmp_path, {".tool-versions": line})
    assert not tools(found)
    assert [request.origin for request in found.requests] == [f".tool-versions: {line}"]


def test_an_empty_channel_is_not_taken_for_any_version(tmp_path):
    found = read(tmp_path, {"rust-toolchain.toml": '[toolchain]\nchannel = ""'})
    assert [request.refusal for request in found.requests] == ["no version is given"]


def test_two_files_that_disagree_are_named_and_two_that_agree_are_not(tmp_path):
    files = {".tool-versions": "nodejs 22", ".nvmrc": "v22", ".node-version": "20"}
    found = read(tmp_path, files)
    assert tools(found) == ["node@22"]
    assert found.warnings == (
        ".node-version: node 20 is passed over for .tool-versions: nodejs 22",
    )


def test_shims_follow_the_files_and_stop_when_a_pin_changes(user):
    user("install", "node@22")
    write(user.cwd / ".nvmrc", "v20\n")
    write(user.cwd / "mise.toml", '[tools]\ngo = "1.22"\n')
    user("install")
    assert sorted(path.name for path in user.cwd.iterdir()) == [".nvmrc", "mise.toml", "xls.lock"]
    write(user.cwd / ".nvmrc", "# ours\r\nv20\r\n")
    write(user.cwd / "mise.toml", '[tasks.a]\nrun = "go vet"\n[tools]\ngo = "1.22"\n')
    user("gc")
    assert user.sh("node; go") == "node 20.1.0\ngo 1.22.3"
    assert user.shim("node", cwd=user.folder) == "node 22.11.0"
    assert str(user.cwd) in {tool["env"] for tool in user.json("list")}

    write(user.cwd / ".tool-versions", "nodejs 22\n")
    assert ".tool-versions has changed" in user.run("node", status=1).stderr
    user.fails("install", "--locked", code="locked")
    user("install")
    (user.cwd / "xls.lock").unlink()
    assert user.shim("node") == "node 22.11.0"


def test_a_folder_inherits_the_pins_of_its_checkout(user):
    (user.cwd / ".git").mkdir()
    write(user.cwd / ".tool-versions", "nodejs 22\ngolang 1.22\n")
    web = write(user.cwd / "apps/web/.nvmrc", "20\n").parent
    user("install", cwd=web)
    assert user.sh("node; go", cwd=web) == "node 20.1.0\ngo 1.22.3"
    write(user.cwd / ".tool-versions", "nodejs 22\ngolang 1.23\n")
    assert "../../.tool-versions has changed" in user.run("go", cwd=web, status=1).stderr

    write(user.cwd / "xls.toml", '[tools]\nnode = "22"\n')
    user("install", cwd=web)
    assert user.shim("node", cwd=web) == "node 22.11.0"


def test_the_other_tools_are_installed_and_the_command_fails_naming_the_rest(user):
    user.tool("own", "1.2.3")
    write(user.cwd / "mise.toml", '[tools]\n"cargo:eza" = "1"\nnode = "20"\nown = "1.99"\n')
    write(user.cwd / ".tool-versions", "go 1/2\nno/name 1\n")
    error = user.fails("install", code="not-honoured", env={"XLS_SOURCES": "npm"})
    assert "cargo:eza 1" in error and "own 1.99" in error and "1.2.3" in error
    assert "go 1/2" in error and "no/name 1" in error
    assert user.shim("node") == "node 20.1.0"
    user.fails("install", "go", "--save", code="not-honoured")
    assert not (user.cwd / "xls.toml").exists()


def test_saving_a_tool_carries_the_pins_into_a_new_manifest(user):
    write(user.cwd / ".nvmrc", "20\n")
    user("install")
    user("install", "go@1", "--save")
    assert tomllib.loads((user.cwd / "xls.toml").read_text()) == {
        "tools": {"node": "20", "go": "1"}
    }
    assert user.sh("node; go") == "node 20.1.0\ngo 1.22.3"
