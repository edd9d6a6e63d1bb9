"""Compiling the launcher, the mender, the mapper and the auditor for another platform.

A wheel has these for its own platform only. It also has their sources, and `commands.json`, in
which `shims/build.py` has written the arguments that each kind of compiler needs.
"""

import json
import posixpath
from pathlib import Path

from xls.fs.host import host_program
from xls.fs.parallel import in_parallel
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.sources.base import Context, Toolbox
from xls.store import programs

_KERNEL_HEADERS = "any-linux-any"


def cross_compiled(context: Context, toolbox: Toolbox, folder: Path) -> dict[str, Path]:
    """The files by their names, in the new `folder`. The host's cross gcc makes them if it can,
    and else the catalogue's zig."""
    target = context.target
    context.store.report.step(f"compiling the launcher and its helpers for {target.name}")
    folder.mkdir()
    gcc = host_program(f"{target.triplet}-gcc")
    if gcc:
        try:
            return _compile([gcc], "gcc", target, folder)
        except XlsError as error:  # It may have come without the kernel's headers.
            context.store.report.step(f"{error.cause}; trying zig")
    return _compile(_zig(context, toolbox), "zig", target, folder)


def _zig(context: Context, toolbox: Toolbox) -> list[str]:
    """Without a C library, zig offers no kernel headers unless it is told where they are."""
    machine = context.target.machine
    try:
        zig = toolbox.stored_tool("zig")
    except XlsError as error:
        error.cause = f"a bundle for {context.target.name} needs a compiler: {error.cause}"
        error.remedy += f"; or install {context.target.triplet}-gcc and its headers on the host"
        raise
    command = [toolbox.stored_program("zig", "zig"), "cc", f"--target={machine}-linux-none"]
    for path in zig.nodes:
        if posixpath.basename(path) == _KERNEL_HEADERS:
            headers = zig.path / path
            own = headers.with_name(f"{machine.removesuffix('_64')}-linux-any")
            command += [f"-isystem{own}", f"-isystem{headers}"]
    return command


def _compile(compiler: list[str], kind: str, target: Platform, folder: Path) -> dict[str, Path]:
    listing = programs.shipped("sources/commands.json")
    commands: dict[str, list[str]] = json.loads(listing.read_bytes())[target.machine][kind]
    env = {"PATH": "/usr/bin:/bin", "TMPDIR": str(folder)}
    env |= {"ZIG_GLOBAL_CACHE_DIR": str(folder / "zig"), "ZIG_LOCAL_CACHE_DIR": str(folder / "zig")}

    def compile_one(name: str) -> tuple[str, Path]:
        done = run([*compiler, *commands[name], "-o", folder / name], cwd=listing.parent, env=env)
        if done.status:
            cause = f"{compiler[0]} cannot compile {name}: {done.last_words}"
            raise XlsError(
                Code.CANNOT_COMPILE, cause, "make the bundle on a machine of its platform"
            )
        return name, folder / name

    return dict(in_parallel(compile_one, list(commands)))
