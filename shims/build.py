"""Compiles the C programs and libraries into the package; hatchling calls this for every wheel."""

import importlib.util
import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path(__file__).parent


def _files(folder: str, *common: str) -> list[str]:
    """A program is all of its own folder, and what it takes from common/."""
    own = sorted(str(file.relative_to(SOURCES)) for file in (SOURCES / folder).glob("*.c"))
    return [*own, *(f"common/{name}" for name in common)]


PROGRAMS = {
    "xls-launcher": _files("launcher", "runtime.c"),
    "xls-mend": _files("mender", "runtime.c"),
}
LIBRARIES = {
    "libxls-mapper.so.1": _files("mapper", "link_map.c", "runtime.c"),
    "libxls-auditor.so.1": _files("auditor", "link_map.c", "runtime.c"),
}
FLAGS = [
    *("-std=gnu11", "-Os", "-Wall", "-Wextra", "-ffreestanding", "-fno-stack-protector"),
    *("-ffunction-sections", "-nostdlib", "-s"),
    *("-Wl,--gc-sections", "-Wl,-z,norelro", "-Wl,-z,noexecstack"),
]
MACHINE_FLAGS = {
    "x86_64": [],
    # Atomic operations would be calls into libgcc, which is not linked. Pages may have 64 KiB.
    "aarch64": ["-mno-outline-atomics", "-Wl,-z,max-page-size=65536"],
}
PROGRAM_FLAGS = ["-fno-pie", "-fno-asynchronous-unwind-tables", "-static"]
LIBRARY_FLAGS = [
    *("-DXLS_LIBRARY", "-shared", "-fPIC", "-fvisibility=hidden", "-fdata-sections"),
    # A cancelled thread, or an exception from a callback, unwinds through the wrappers.
    *("-fasynchronous-unwind-tables", "-Wl,--eh-frame-hdr"),
    # Binding lazily would take the loader's lock, and much stack, inside a signal handler.
    "-Wl,-z,now",
]
OWN_FLAGS = {
    "libxls-mapper.so.1": ["-Wl,--version-script=mapper/versions.map", "-Wl,--hash-style=gnu"],
}
FEW_SEGMENTS = "-Wl,-z,noseparate-code"
"""Each segment costs every program's start a mapping and a page fault. zig has no such option."""


def library_flags(name: str) -> list[str]:
    return [*LIBRARY_FLAGS, f"-Wl,-soname,{name}", *OWN_FLAGS.get(name, ())]


def arguments(machine: str, *, zig: bool) -> dict[str, list[str]]:
    """What the compiler is given for each output, when it is started in the sources' folder."""
    found, common = {}, [*FLAGS, *MACHINE_FLAGS.get(machine, ())]
    common += [] if zig else [FEW_SEGMENTS]
    for name, files in PROGRAMS.items():
        found[name] = [*PROGRAM_FLAGS, _names_flag(), *common, *files]
    for name, files in LIBRARIES.items():
        found[name] = [*library_flags(name), *common, *files]
    return found


def compile_programs(compiler: list[str], into: Path) -> None:
    into.mkdir(parents=True, exist_ok=True)
    for name, words in arguments(platform.machine(), zig="ziglang" in compiler).items():
        subprocess.run([*compiler, *words, "-o", into.absolute() / name], cwd=SOURCES, check=True)


def copy_sources(into: Path) -> None:
    """With these, xls compiles the programs of a bundle for another platform."""
    shutil.rmtree(into, ignore_errors=True)
    for file in [*SOURCES.glob("*/*.[ch]"), *SOURCES.glob("*/*.map")]:
        copy = into / file.relative_to(SOURCES)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    commands = {
        machine: {"gcc": arguments(machine, zig=False), "zig": arguments(machine, zig=True)}
        for machine in MACHINE_FLAGS
    }
    (into / "commands.json").write_text(json.dumps(commands, indent=1))


def _names_flag() -> str:
    """The other words by which a project can name a package; see launcher/project.c."""
    catalog = SOURCES.parent / "xls/catalog"
    names = tomllib.loads((catalog / "policy.toml").read_text())["aliases"]
    version_files = tomllib.loads((catalog / "version_files.toml").read_text())
    names |= version_files["single"] | dict.fromkeys(version_files["rustup"], "rust")
    pairs = " ".join(f"{word}={package}" for word, package in names.items())
    return f'-DXLS_NAMES="{pairs}"'


def host_compiler() -> list[str] | None:
    """The host's C compiler, if it has one that can build the programs."""
    for command in (os.environ.get("CC", ""), "cc", "gcc", "clang"):
        words = shlex.split(command)
        if words and shutil.which(words[0]):
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    compile_programs(words, Path(scratch))
                except subprocess.CalledProcessError:
                    continue
            return words
    return None


def zig_compiler() -> list[str]:
    zig = importlib.util.find_spec("ziglang")
    if zig is None or zig.origin is None:
        sys.exit("xls needs a C compiler to build: install one, or `pip install ziglang`")
    headers = Path(zig.origin).parent / "lib/libc/include"
    machine = platform.machine()
    # Without a libc, zig offers no kernel headers unless it is told where they are.
    folders = [f"{machine.removesuffix('_64')}-linux-any", "any-linux-any"]
    includes = [f"-isystem{headers / folder}" for folder in folders]
    return [sys.executable, "-m", "ziglang", "cc", f"--target={machine}-linux-none", *includes]


class LauncherHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return [] if host_compiler() else ["ziglang>=0.14,<0.18"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compile_programs(host_compiler() or zig_compiler(), Path(self.root) / "xls/bin")
        copy_sources(Path(self.root) / "xls/bin/sources")
        build_data["artifacts"].append("xls/bin/*")
        build_data["pure_python"] = False
        # Nothing is linked to a C library, so one wheel serves every host and every Python.
        build_data["tag"] = f"py3-none-linux_{platform.machine()}"
