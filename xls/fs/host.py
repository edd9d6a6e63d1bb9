"""Asking the host: its platform, its mounts, its programs, and what its pkg-config knows."""

import functools
import os
import re
from pathlib import Path

from xls.fs.files import read_link
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER
from xls.model.platform import Platform, platform_of
from xls.model.specs import Spec
from xls.model.versions import Range


def host_platform() -> Platform:
    """Only the command line and the API ask this; all else is told its platform."""
    return platform_of(os.uname().machine)


def host_program(name: str) -> str | None:
    """The first match on PATH that is not a shim."""
    import shutil

    for folder in [*os.get_exec_path(), "/usr/sbin", "/sbin"]:
        path = shutil.which(name, path=folder)
        if path and not (read_link(path) or "").endswith(LAUNCHER):
            return path
    return None


def host_spec(text: str) -> Spec:
    """A pkg-config module and a range. Unlike a package's, its name keeps its case."""
    name, _, wanted = text.strip().partition("@")
    if not re.fullmatch(r"\w[\w+.-]*", name):
        raise XlsError(Code.BAD_NAME, f"{name!r} is not a pkg-config module", "name one like zlib")
    return Spec(name, Range.parse(wanted or "*"))


@functools.cache
def host_problem(spec: Spec) -> str:
    """Why the host does not meet `spec`; "" if it does."""
    from xls.fs.process import run

    program = host_program("pkg-config") or host_program("pkgconf")
    if program is None:
        return f"the host needs {spec}, and has no pkg-config to ask for it"
    done = run([program, "--modversion", spec.name])
    version = done.output.decode(errors="replace").strip()
    if done.status:
        return f"the host needs {spec}, which its pkg-config does not know"
    return "" if spec.versions.allows(version) else f"the host needs {spec}, and has {version}"


def mount_point(path: Path) -> Path:
    """Of the file system that a real path would lie on now."""
    try:
        lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    except OSError:
        return next(folder for folder in (path, *path.parents) if os.path.ismount(folder))
    points = set()
    for line in lines:
        point = re.sub(rb"\\(\d{3})", lambda match: bytes([int(match[1], 8)]), line.split()[4])
        points.add(os.fsdecode(point))
    return next((folder for folder in (path, *path.parents) if str(folder) in points), Path("/"))
