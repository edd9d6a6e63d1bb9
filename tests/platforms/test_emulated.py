"""aarch64 under qemu-user: xls itself, its C programs, and the tools that it stores."""

import os
import shutil
import socket
from pathlib import Path

import pytest

from tests.support.arm import (
    ARM,
    CROSS_GCC,
    FOR_ARM,
    INTEL,
    arm_files,
    require_large_pages,
)
from tests.support.command import Xls, run, write
from tests.support.elves import cc
from xls.relocate.edit import Edit, check
from xls.relocate.lief_edit import PLACE, rewrite

CXX23 = """
#include <expected>
#include <print>
int main() { std::println("{}", std::expected<int, char>(6 * 7).value()); }
"""
ZEROS = """
int zeros[30000], answer = 42;
int main() { for (int i = 0; i < 30000; i++) answer += zeros[i]; return answer; }
"""


def unpacked_bundle(user, *specs, **options):
    user("bundle", *specs, *FOR_ARM, "-o", "tools.tar", **options)
    user.run("tar", "xf", "tools.tar")
    (user.cwd / "tools.tar").unlink()
    return user.cwd / "tools"


def test_a_bundle_made_here_runs_there(online, emulator):
    bundle = unpacked_bundle(online, "figlet")
    # figlet finds its fonts only through the mapper, and the loader only once the mender has run.
    assert "|_|" in run([*emulator.prefix, bundle / "bin/figlet", "hi"]).stdout


@pytest.mark.slow
def test_a_lock_made_here_installs_frozen_there_with_the_same_hash(
    online, emulator, real_debian, tmp_path
):
    write(online.cwd / "xls.toml", '[tools]\nfiglet = "*"\n')
    online("lock", *FOR_ARM)
    entry = online.json("pack", "figlet", *FOR_ARM, "-o", "figlet.xcs")["xls"]["entry"]
    # It has no vendor folder and no repository, so it makes the entry itself from the downloads.
    there = emulator.user(tmp_path, home="arm", **real_debian)
    there("install", "--frozen")
    assert entry in there.entries()
    for file in arm_files(there.home):
        require_large_pages(file)
    assert "|_|" in there.shim("figlet", "hi")
    there.live_in(there.home.rename(tmp_path / "moved"))
    loaded = there.run(there.home / "shims/figlet", "hi", env={"LD_DEBUG": "files"})
    assert "|_|" in loaded.stdout and "libxls-auditor" in loaded.stderr


@pytest.mark.slow
def test_gcc_compiles_and_runs_cxx23_also_after_a_move(online, emulator, real_debian, tmp_path):
    write(online.cwd / "xls.toml", '[tools]\ngcc = "15"\n')
    write(online.cwd / "main.cpp", CXX23)
    online("vendor", "vendor", *FOR_ARM)
    there = emulator.user(tmp_path, home="arm")
    there("install", "--frozen")
    for file in arm_files(there.home):
        require_large_pages(file)
    for place in ("arm", "moved/further"):
        (tmp_path / place).parent.mkdir(exist_ok=True)
        there.live_in(there.home.rename(tmp_path / place))
        assert there.sh("g++ -dumpmachine") == "aarch64-linux-gnu"
        assert there.sh("g++ -std=c++23 main.cpp -o main && ./main") == "42"
    there("verify")


@pytest.mark.slow
def test_maintainer_scripts_give_the_same_hash_here_under_an_emulator(
    online, emulator, real_debian, tmp_path
):
    packing = ["pack", "deb:aspell-en", *FOR_ARM, "-o", "aspell.xcs"]
    online.fails(*packing, code="needs-emulator")
    online.prefix = emulator.prefix
    entry = online.json(*packing)["xls"]["entry"]
    there = emulator.user(tmp_path, home="arm", **real_debian)
    said = there.run(there.program, "install", "deb:aspell-en").stderr
    assert "running the postinst" in said and "may not work" not in said
    assert entry in there.entries()


def test_a_recipe_is_not_built_for_another_platform(online):
    steps = '[steps]\ninstall = "mkdir -p $PREFIX; uname -m > $PREFIX/machine"\n'
    write(online.cwd / "own.toml", f'name = "own"\nversion = "1"\n{steps}')
    write(online.cwd / "xls.toml", '[tools]\nown = "*"\n[patch]\nown = { recipe = "own.toml" }\n')
    assert "must run on aarch64" in online.fails("vendor", "vendor", *FOR_ARM, code="platform")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        online.env["XLS_BUILD_REMOTE"] = f"grpc://127.0.0.1:{unused.getsockname()[1]}"
        online.fails("vendor", "vendor", *FOR_ARM, code="platform")


@pytest.mark.slow
def test_zig_compiles_a_bundles_programs_where_there_is_no_cross_compiler(
    emulator, real_debian, tmp_path
):
    user = Xls(tmp_path, **real_debian)
    hidden = tmp_path / "path"
    hidden.mkdir()
    for program in Path("/usr/bin").iterdir():
        if not program.name.startswith("aarch64"):
            (hidden / program.name).symlink_to(program)
    # The host's pip settings say where PyPI is.
    settings = {name: value for name, value in os.environ.items() if name.startswith("PIP_")}
    settings |= {"PATH": str(hidden), "HOME": os.environ["HOME"]}
    bundle = unpacked_bundle(user, "figlet", env=settings)
    assert any(entry.startswith("zig/") for entry in user.entries())
    for file in arm_files(bundle):
        require_large_pages(file)
    assert "|_|" in run([*emulator.prefix, bundle / "bin/figlet", "hi"]).stdout


@pytest.mark.slow
def test_an_arm_machine_locks_and_packs_for_this_one(online, emulator, real_debian, tmp_path):
    write(online.cwd / "xls.toml", '[tools]\njq = "*"\n')
    there = emulator.user(tmp_path, home="arm", **real_debian)
    there("lock", "--platform", INTEL)
    entry = there.json("pack", "jq", "--platform", INTEL, "-o", "jq.xcs")["xls"]["entry"]
    online("install", "--frozen")
    assert entry in online.entries()
    assert f"is for {INTEL}, and this is {ARM}" in there.fails("install", "./jq.xcs")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["-pie", "-no-pie"])
def test_a_program_runs_wherever_its_new_headers_go(emulator, tmp_path, kind):
    pristine = cc(tmp_path / "pristine", ZEROS, kind, compiler=CROSS_GCC)
    loader = run([CROSS_GCC, "-print-file-name=ld-linux-aarch64.so.1"]).stdout.strip()
    output = shutil.copy(pristine, tmp_path / "output")
    edit = Edit(str(pristine), str(output), (str(Path(loader).parent),), True, loader)
    for place in (PLACE.SEGMENT_GAP, PLACE.AUTO, PLACE.BSS_END):
        rewrite(edit, place)
        check(edit)
        require_large_pages(output)
        run([*emulator.prefix, output], status=42)
