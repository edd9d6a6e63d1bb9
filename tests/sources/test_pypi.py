import os
import platform
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.command import Xls, run, write
from tests.support.server import Server
from tests.support.wheels import Wheelhouse
from xls.fs.files import remove_tree
from xls.net.cache import checksum_of
from xls.sources.pypi import crates

GREET = """
import importlib.util, subprocess, sys
import words

def main():
    subprocess.run([sys.executable, "-c", "import words"], check=True)
    others = [name for name in ("loud", "newer", "older") if importlib.util.find_spec(name)]
    print(words.HELLO, *others)
"""


@pytest.fixture
def house(tmp_path):
    house = Wheelhouse(tmp_path / "index")
    host = "{}.{}".format(*sys.version_info)
    needs = [
        "Requires-Dist: words",
        "Provides-Extra: loud",
        'Requires-Dist: loud; extra == "loud"',
        f'Requires-Dist: newer; python_version > "{host}"',
        f'Requires-Dist: older; python_version <= "{host}"',
    ]
    for version in ("1.0", "2.0", "3.0rc1"):
        commands = {"greet": "greet:main"}
        house.add("greet", version, {"greet.py": GREET}, commands=commands, metadata=needs)
    house.add("words", "1", {"words.py": "HELLO = 'hello'"}, commands={"words": "words:main"})
    for name in ("loud", "newer", "older"):
        house.add(name, "1", {f"{name}.py": ""})
    return house


@pytest.fixture
def index(house):
    with Server(house.root) as server:
        yield server


@pytest.fixture
def new_user(tmp_path, user_like, python_home, index):
    """Their pip.conf names the loopback index, with a password."""

    def make(name):
        address = index.url.replace("//", "//me:secret@")
        conf = f"[global]\nindex-url = {address}\nretries = 0\nno-cache-dir = true\n"
        return user_like(python_home, name, PIP_CONFIG_FILE=write(tmp_path / "pip.conf", conf))

    return make


@pytest.fixture
def user(new_user):
    return new_user("home")


def path_of(user, spec):
    return Path(user.json("info", spec)["path"])


def forget_wheels(user, house):
    for wheel in house.root.glob("*/*-*"):
        Path(user.env["XLS_CACHE_DIR"], "xls/files", checksum_of(wheel).digest).unlink(True)


def move(user):
    user.live_in(user.home.rename(user.folder / "a new place"))
    user("list")


def test_an_application_has_its_own_commands_and_sees_only_its_closure(user):
    user("install", "pypi:greet")
    entry = path_of(user, "pypi:greet")
    assert entry.name.startswith("2.0-")
    assert not {"words", "python"} & set(os.listdir(user.home / "shims"))

    series = next(entry.glob("lib/python3.*")).name
    is_newer = int(series.partition(".")[2]) > sys.version_info.minor
    expected = "hello newer" if is_newer else "hello older"
    theirs = write(user.folder / f".local/lib/{series}/site-packages/loud.py", "").parent
    assert user.shim("greet", env={"PYTHONPATH": str(theirs)}) == expected
    assert run([entry / "bin/greet"], env={}).stdout.strip() == expected
    assert list(user.home.glob(f"cache/xls/bytecode/{entry.name}/**/greet.*.pyc"))
    user("verify")

    move(user)
    assert user.shim("greet") == user.in_empty_root("greet") == expected


def test_extras_are_installed_and_kept_by_an_upgrade(user):
    user("install", "pypi:greet[loud]@1")
    assert "loud" in user.shim("greet")
    user("upgrade", "--latest")
    assert path_of(user, "pypi:greet").name.startswith("2.0-") and "loud" in user.shim("greet")
    assert "did you mean loud?" in user.fails("install", "pypi:greet[lout]", code="no-extra")


def test_cached_wheels_serve_offline_and_a_damaged_entry_is_repaired(user, house, index):
    user("install", "pypi:greet")
    entry = path_of(user, "pypi:greet")
    user("remove", "pypi:greet")
    remove_tree(entry)
    index.requests.clear()
    user("install", "pypi:greet", "--offline")
    assert entry.exists() and not index.requests
    user.fails("install", "pypi:unseen", "--offline", code="offline")

    next(entry.glob("lib/*/site-packages/words.py")).unlink()
    forget_wheels(user, house)
    user("verify", "--repair")
    assert user.shim("greet").startswith("hello") and path_of(user, "pypi:greet") == entry


def test_a_lock_gives_the_same_entries_elsewhere_and_from_a_vendor_folder(new_user, house, index):
    user, teammate = new_user("home"), new_user("teammate")
    write(user.cwd / "xls.toml", '[tools]\n"pypi:greet[loud]" = "2"\n')
    user("install")
    text = (user.cwd / "xls.lock").read_text()
    lock = tomllib.loads(text)
    (record,) = (one for one in lock["package"] if one["origin"] == "pypi")
    assert lock["version"] == 2 and len(record["pin"]["wheels"]) == 4
    assert "127.0.0.1" not in text and "secret" not in text

    forget_wheels(user, house)
    words = next(house.root.glob("words/*.whl"))
    pinned = words.read_bytes()
    house.add("words", "1", {"words.py": "HELLO = 'replaced'"})
    assert "secret" not in teammate.fails("install", "--locked", code="checksum")

    words.write_bytes(pinned)
    house.add("words", "2", {"words.py": "HELLO = 'newer words'"})
    teammate("install", "--locked")
    assert teammate.entries() == user.entries()

    user("vendor", "vendored")
    cut_off = Xls(user.folder, home="cut off", prefix=["unshare", "--net", "--map-root-user"])
    cut_off("install", "--frozen")
    assert cut_off.shim("greet").startswith("hello loud")


def test_an_application_gets_a_python_that_fits_it_whatever_the_project_has(user, house):
    user.env["XLS_DEBIAN_SUITES"] = "stable,testing"
    usual = user("run", "python", "--", "python", "-V").split()[1].rpartition(".")[0]
    needs = [f"Requires-Python: !={usual}.*"]
    house.add("picky", "1", commands={"picky": "sys:exit"}, metadata=needs)
    write(user.cwd / "xls.toml", '[tools]\npython = "*"\n"pypi:picky" = "*"\n')
    user("lock")
    text = (user.cwd / "xls.lock").read_text()
    records = tomllib.loads(text)["package"]
    (picky,) = (one for one in records if one["name"] == "picky")
    pythons = {one["version"].rpartition(".")[0] for one in records if one["name"] == "python"}
    assert pythons == {usual, picky["pin"]["python"]} and len(pythons) == 2
    user("lock")
    assert (user.cwd / "xls.lock").read_text() == text


def test_a_project_keeps_its_own_python_when_applications_run_on_two(user, house):
    user.env["XLS_DEBIAN_SUITES"] = "stable,testing"
    usual = user("run", "python", "--", "python", "-V").split()[1].rpartition(".")[0]
    for name, sign in (("plain", "=="), ("picky", "!=")):
        needs = [f"Requires-Python: {sign}{usual}.*"]
        house.add(name, "1", commands={name: "sys:exit"}, metadata=needs)
    project = '[tools]\npython = "{}"\n"pypi:plain" = "*"\n"pypi:picky" = "*"\n'
    for first, apart in ((usual, "picky"), (f">{usual},!={usual}.*", "plain")):
        write(user.cwd / "xls.toml", project.format(first))
        user("lock")
        text = (user.cwd / "xls.lock").read_text()
        assert [one["name"] for one in tomllib.loads(text)["package"] if "apart" in one] == [apart]
        write(user.cwd / "xls.toml", project.format("*"))
        user("lock")
        assert (user.cwd / "xls.lock").read_text() == text


def test_a_program_in_a_wheel_needs_no_python(user, house):
    source = write(user.folder / "hi.c", '#include <stdio.h>\nint main() { puts("hi"); }')
    run(["gcc", source, "-o", user.folder / "hi"])
    files = {"hi-1.data/scripts/hi": (user.folder / "hi").read_bytes()}
    house.add("hi", "1", files, tag=f"py3-none-manylinux2014_{platform.machine()}")
    user("install", "pypi:hi")
    assert "python" not in user("tree", "pypi:hi")
    assert user.in_empty_root("hi") == "hi"


def test_what_cannot_be_installed_gets_one_clear_error(user, house, index):
    user.fails("install", "pypi:absent", code="no-package")
    user.fails("install", "pypi:greet@7", code="no-version")
    user.fails("install", "pypi:loud", code="no-command")

    house.add("foreign", "1", tag="py3-none-win_amd64")
    house.add("needy", "1", metadata=["Requires-Dist: foreign"])
    assert "foreign" in user.fails("install", "pypi:needy", code="no-wheel")

    house.add("astray", "1", {"../../../../out.py": ""}, commands={"astray": "astray:main"})
    user.fails("install", "pypi:astray", code="unsafe-path")

    index.faults["/words/"] = [403]
    assert "secret" not in user.fails("install", "pypi:greet", code="network")
    user.fails("install", "pypi:greet", env={"XLS_SOURCES": "debian"}, code="source-off")


BACKEND = """
import glob, os, socket, subprocess, sysconfig, tomllib, zipfile

def get_requires_for_build_wheel(config_settings=None):
    return ["words"]

def build_wheel(folder, config_settings=None, metadata_directory=None):
    import words
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    assert not os.path.exists("/etc/os-release")
    project = tomllib.load(open("pyproject.toml", "rb"))["project"]
    name = project["name"]
    if os.path.exists("build.py"):
        exec(open("build.py").read())
    for source in glob.glob("*.c"):
        include = "-I" + sysconfig.get_path("include")
        subprocess.run(["cc", "-shared", "-fPIC", include, source, "-o", name + ".so"], check=True)
    info, file = f"{name}-1.dist-info", f"{name}-1-py3-none-any.whl"
    needs = "".join(f"Requires-Dist: {need}\\n" for need in project["dependencies"])
    head = f"Metadata-Version: 2.1\\nName: {name}\\nVersion: 1\\n"
    with zipfile.ZipFile(f"{folder}/{file}", "w") as wheel:
        for module in glob.glob(name + ".[ps][yo]"):
            wheel.write(module)
        wheel.writestr(f"{info}/METADATA", head + needs)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        wheel.writestr(f"{info}/entry_points.txt", f"[console_scripts]\\n{name} = {name}:main\\n")
        wheel.writestr(f"{info}/RECORD", "")
    return file
"""
NATIVE = """
#include <Python.h>
static PyObject *main_(PyObject *self, PyObject *none) { puts("compiled"); Py_RETURN_NONE; }
static PyMethodDef methods[] = {{"main", main_, METH_NOARGS}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "native", 0, -1, methods};
PyMODINIT_FUNC PyInit_native(void) { return PyModule_Create(&module); }
"""


def add_source(house, name, files, *, needs=(), build=("backend",)):
    if not (house.root / "backend").exists():
        house.add("backend", "1", {"backend.py": BACKEND})
    system = f'[build-system]\nrequires = {list(build)}\nbuild-backend = "backend"\n'
    project = f'[project]\nname = "{name}"\ndependencies = {list(needs)}\n'
    return house.add_sdist(name, "1", {"pyproject.toml": system + project, **files})


@pytest.mark.slow
def test_sdists_are_built_from_pinned_files_and_give_one_hash_everywhere(new_user, house):
    user, teammate = new_user("home"), new_user("teammate")
    add_source(house, "native", {"native.c": NATIVE})
    add_source(house, "raw", {"raw.py": "from native import main"}, needs=["native"])
    write(user.cwd / "xls.toml", '[tools]\n"pypi:raw" = "*"\n')
    user("install")
    assert user.shim("raw") == "compiled"
    (entry,) = (user.home / "store/raw").glob("1-*")
    assert run([entry / "bin/raw"], env={}).stdout == "compiled\n"
    assert " gcc@" not in user("tree", "pypi:raw")
    records = tomllib.loads((user.cwd / "xls.lock").read_text())["package"]
    (pin,) = (one["pin"] for one in records if one["name"] == "raw")
    for sdist in pin["wheels"]:
        assert [one["file"].split("-")[0] for one in sdist["build"]] == ["backend", "words"]

    forget_wheels(user, house)
    house.add("backend", "2", {"backend.py": "raise SystemExit('not the pinned one')"})
    teammate("install", "--locked")
    assert teammate.entries() == user.entries()

    next(entry.glob("lib/*/site-packages/native.so")).unlink()
    user("verify", "--repair")
    assert run([entry / "bin/raw"], env={}).stdout == "compiled\n"

    user("vendor", "vendored")
    cut_off = Xls(user.folder, home="cut off", prefix=["unshare", "--net", "--map-root-user"])
    cut_off("install", "--frozen")
    assert cut_off.shim("raw") == "compiled"
    remove_tree(cut_off.home)


RUST = {
    "Cargo.toml": '[package]\nname = "rusty"\nversion = "1.0.0"\n[dependencies]\nanswer = "1"\n',
    "src/main.rs": 'fn main() { println!("def main(): print({})", answer::ANSWER); }',
    "build.py": "subprocess.run('cargo run --locked > rusty.py', shell=True, check=True)",
}
CARGO_LOCK = """version = 3
[[package]]
name = "answer"
version = "1.0.0"
source = "registry+https://github.com/rust-lang/crates.io-index"
checksum = "{}"
[[package]]
name = "rusty"
version = "1.0.0"
dependencies = ["answer"]
"""


@pytest.mark.slow
def test_an_sdist_gets_rust_and_the_crates_that_it_pins(user, house, index):
    manifest = '[package]\nname = "answer"\nversion = "1.0.0"\n'
    files = {"Cargo.toml": manifest, "src/lib.rs": "pub const ANSWER: i32 = 42;"}
    packed = Wheelhouse(house.root / "crates").add_sdist("answer", "1.0.0", files)
    crate = packed.rename(packed.with_name("answer-1.0.0.crate"))
    write(user.home / "config.toml", f'[mirrors]\n"{crates.DOWNLOADS}" = "{index.url}/crates"\n')
    add_source(house, "rusty", RUST | {"Cargo.lock": CARGO_LOCK.format(checksum_of(crate).digest)})
    user("install", "pypi:rusty")
    assert user.shim("rusty") == "42"
    assert " rust@" not in user("tree", "pypi:rusty")


def test_a_build_can_run_a_compiled_program_from_a_wheel(user, house):
    code = '#include <stdio.h>\nint main() { puts("def main(): print(42)"); }'
    run(["gcc", write(user.folder / "maker.c", code), "-o", user.folder / "maker"])
    house.add("maker", "1", {"maker-1.data/scripts/maker": (user.folder / "maker").read_bytes()})
    build = "subprocess.run('maker > made.py', shell=True, check=True)"
    add_source(house, "made", {"build.py": build}, build=["backend", "maker"])
    user("install", "pypi:made")
    assert user.shim("made") == "42"


def test_an_sdist_that_cannot_be_built_changes_nothing_outside_the_sandbox(user, house, index):
    mark, before = user.folder / "mark", user.entries()
    code = f"import os; os.system('touch {mark}'); print('it has run'); open('absent')"
    add_source(house, "broken", {"build.py": code})
    said = user.fails("install", "pypi:broken", code="build-failed")
    assert "it has run" in said and "FileNotFoundError" in said

    house.add_sdist("linked", "1", {"setup.py": code})
    need = f"Requires-Dist: linked @ {index.url}/linked/linked-1.tar.gz"
    house.add("linking", "1", commands={"linking": "sys:exit"}, metadata=[need])
    user.fails("install", "pypi:linking", code="bad-requirement")
    add_source(house, "odd", {}, build=["--requirement=list"])
    user.fails("install", "pypi:odd", code="bad-requirement")
    add_source(house, "circular", {}, build=["circular"])
    assert "to build itself" in user.fails("install", "pypi:circular", code="no-wheel")
    assert not mark.exists() and user.entries() == before


def test_real_applications_and_programs_work_in_an_empty_root_after_a_move(online, python_home):
    online.env |= {name: value for name, value in os.environ.items() if name.startswith("PIP_")}
    online.env["XDG_CONFIG_HOME"] = os.environ.get("XDG_CONFIG_HOME", str(Path.home() / ".config"))
    online.run("cp", "-al", python_home, online.home)
    online("install", "pypi:black@24.4", "pypi:mypy@1.15", "pypi:ninja@1.13")
    assert list(path_of(online, "pypi:mypy").rglob("*.so"))
    move(online)
    write(online.cwd / "main.py", "x:int=( 1 )\n")
    online.in_empty_root("--setenv", "HOME", "/scratch", "black", "main.py")
    assert (online.cwd / "main.py").read_text() == "x: int = 1\n"
    assert "Success" in online.in_empty_root("mypy", "main.py")
    write(online.cwd / "build.ninja", "build all: phony\n")
    assert "no work" in online.in_empty_root("ninja")
    remove_tree(online.home)
