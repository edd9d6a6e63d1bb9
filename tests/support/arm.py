"""The other platform: an archive that has it, its compiler, and an emulated machine of it."""

import fcntl
import importlib.metadata
import itertools
import json
import shutil
import sys
import tomllib
from pathlib import Path

from elftools.elf.elffile import ELFFile

from tests.support.command import CHECKOUT, Xls, run, script
from xls.fs.files import remove_tree

ARM, INTEL = "aarch64-linux", "x86_64-linux"
FOR_ARM = ("--platform", ARM)
CROSS_GCC = "aarch64-linux-gnu-gcc"
LARGE_PAGE = 1 << 16
_MAGIC = r"\x7fELF\x02\x01\x01" + r"\x00" * 9 + r"\x02\x00\xb7\x00"
_MASK = r"\xff" * 7 + r"\x00" + r"\xff" * 8 + r"\xfe\xff\xff\xff"
_REGISTER = """
mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
printf %s "$0" > /proc/sys/fs/binfmt_misc/register
exec "$@"
"""


def locked(folder, *, parts=False):
    """The versions in a lockfile, by platform and name."""
    found = {}
    for record in tomllib.loads((folder / "xls.lock").read_text()).get("package", ()):
        if parts or record["origin"] != "debian-package":
            found.setdefault(record["platform"], {})[record["name"]] = record["version"]
    return found


def require_large_pages(file):
    """A kernel with pages of 64 KiB maps no segment over another."""
    with open(file, "rb") as stream:
        loads = [segment.header for segment in ELFFile(stream).iter_segments("PT_LOAD")]
    for load in loads:
        assert load.p_align >= LARGE_PAGE, file
        assert (load.p_vaddr - load.p_offset) % LARGE_PAGE == 0, file
    for first, second in itertools.pairwise(loads):
        last_page = (first.p_vaddr + first.p_memsz - 1) // LARGE_PAGE
        assert last_page < second.p_vaddr // LARGE_PAGE, file


def arm_files(folder):
    """The programs and libraries for aarch64 below a folder."""
    for path in folder.rglob("*"):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as stream:
                head = stream.read(20)
            if head[:4] == b"\x7fELF" and head[16:] in (b"\2\0\xb7\0", b"\3\0\xb7\0"):
                yield path


class Emulator:
    """qemu-user, which the kernel knows only in the namespace that `prefix` makes for a command."""

    def __init__(self, folder, real_debian):
        self._user = Xls(folder, **real_debian)
        qemu = folder / "qemu-aarch64"
        with self._turn():
            if not qemu.exists():
                fetcher = Xls(folder / "qemu", **real_debian)
                fetcher("install", "deb:qemu-user@10")
                shutil.copy(Path(fetcher("path", "deb:qemu-user"), "usr/bin", qemu.name), qemu)
                remove_tree(fetcher.home)
        rule = f":aarch64:M::{_MAGIC}:{_MASK}:{qemu}:FP"
        self.prefix = ["unshare", "-Urm", "sh", "-ec", _REGISTER, rule]

    def _turn(self):
        lock = open(self._user.folder / "lock", "w")  # noqa: SIM115
        fcntl.flock(lock, fcntl.LOCK_EX)
        return lock

    def user(self, folder, **variables):
        """A user whose xls is all aarch64: its Python, its wheels and its own programs."""
        program = self._user.folder / "bin/xls"
        with self._turn():
            if not program.exists():
                self._install_xls(program)
        return Xls(folder, program=str(program), prefix=self.prefix, **variables)

    def _install_xls(self, program):
        """The Python is a bundle, and its launcher and the rest are put in place of the host's."""
        user, series = self._user, "3.11"
        user("bundle", f"python@{series}", *FOR_ARM, "-o", "python.tar")
        user.run("tar", "xf", "python.tar")
        (user.cwd / "python.tar").unlink()
        bundle, site = user.cwd / "python", user.cwd / "site"
        needs = [one for one in importlib.metadata.requires("xls") if "extra ==" not in one]
        pip = [sys.executable, "-m", "pip", "install", "--target", site, "--only-binary=:all:"]
        pip += ["--platform=manylinux_2_28_aarch64", "--platform=manylinux2014_aarch64"]
        wanted = [need.partition(";")[0] for need in needs]
        run([*pip, f"--python-version={series}", "--no-compile", *wanted])
        shutil.copytree(CHECKOUT / "xls", site / "xls")
        for file in [*bundle.glob(".xls/xls-*"), *bundle.glob("store/.runtime/*")]:
            shutil.copyfile(file, site / "xls/bin" / file.name)
        variables = f"PYTHONPATH={site} PYTHONPYCACHEPREFIX={user.cwd}/bytecode"
        script(program, f'{variables} exec {bundle}/bin/python3 -m xls "$@"')


def offered(repository, name):
    """By platform, the short hash of the last build that a repository has of a name."""
    (index,) = (path for path in repository.rglob(f"{name}*") if path.is_file())
    builds = (one["build"] for one in json.loads(index.read_text())["signed"]["releases"])
    return {build["platform"]: build["hash"][:32] for build in builds}
