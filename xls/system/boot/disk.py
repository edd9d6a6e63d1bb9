"""`disk.img`: one ext4 file system, which holds the images and all that the machine writes.

e2fsprogs change it as a plain file, so nothing is mounted.
"""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from xls.fs.files import replacing
from xls.fs.process import Finished, run
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.system.boot.programs import Programs, failure

LABEL = "xls-root"
IMAGES = "/xls/generations"
_BLOCK = 4096
_MARGIN = 16 << 20
"""Room for what the file system itself needs when it gains a file or grows."""


class Slot(Value, frozen=True, order=True):
    """An image on the disk. The one with the highest `serial` was added last, and boots first."""

    serial: int
    generation: int

    @property
    def path(self) -> str:
        return f"{IMAGES}/{self.serial}-{self.generation}.sqfs"


class Disk:
    def __init__(self, file: Path, programs: Programs) -> None:
        self._file, self._programs = file, programs

    def _attempt(self, name: str, *options: str | Path, file: Path | None = None) -> Finished:
        file = file or self._file
        # They would take what follows a `?` in the folder's path for options.
        return self._programs.attempt(name, *options, f"./{file.name}", cwd=file.parent)

    def _run(self, name: str, *options: str | Path) -> str:
        return self._programs.run(name, *options, f"./{self._file.name}", cwd=self._file.parent)

    def _debugfs(self, request: str, *options: str) -> str:
        done = self._attempt("debugfs", *options, "-R", request)
        # It exits with 0 even if the request fails. Its first line on stderr is its version.
        if done.status or done.errors.strip().splitlines()[1:]:
            raise failure("debugfs", done)
        return done.output.decode(errors="replace")

    def create(self, scratch: Path) -> None:
        (scratch / IMAGES.lstrip("/")).mkdir(parents=True)
        self._file.touch(mode=0o600)  # It will hold the users' homes.
        os.truncate(self._file, 512 << 20)
        options = ["-q", "-t", "ext4", "-T", "default", "-b", str(_BLOCK), "-m", "0", "-L", LABEL]
        self._run("mke2fs", *options, "-d", scratch)

    def copy_from(self, original: Path) -> None:
        """The copy is checked, and gets what a machine that lost its power left in the journal."""
        summary = self._attempt("dumpe2fs", "-h", file=original).output.decode(errors="replace")
        if not re.search(rf"^Filesystem volume name: +{LABEL}$", summary, re.MULTILINE):
            cause = f"{original} is not a disk that `xls system boot` has made"
            raise XlsError(Code.NOT_OURS, cause, "move it away, or name another folder")
        done = run(["cp", "--sparse=always", "--reflink=auto", "-p", original, self._file])
        if done.status:
            raise failure("cp", done)
        done = self._attempt("e2fsck", "-f", "-p")
        if done.status not in (0, 1):  # 1 says that it has mended something.
            cause = f"the file system in {original} is damaged: {done.last_words}"
            raise XlsError(Code.BAD_DISK, cause, "mend it with `e2fsck -f`, or name another folder")

    def slots(self) -> list[Slot]:
        """In the order in which they are tried."""
        listing = self._debugfs(f"ls -p {IMAGES}")
        found = re.findall(r"^/[1-9]\d*/.*/(\d+)-(\d+)\.sqfs/\d+/$", listing, re.MULTILINE)
        return sorted((Slot(int(serial), int(number)) for serial, number in found), reverse=True)

    def remove(self, slot: Slot) -> None:
        self._debugfs(f"rm {slot.path}", "-w")

    def add(self, image: Path, generation: int) -> None:
        """Make `image` the first to boot, in place of an earlier one of that generation."""
        slots = self.slots()
        for slot in slots:
            if slot.generation == generation:
                self.remove(slot)
        self.make_room(image.stat().st_size)
        slot = Slot(slots[0].serial + 1 if slots else 1, generation)
        quoted = str(image).replace('"', '""')
        self._debugfs(f'write "{quoted}" {slot.path}', "-w")

    def _free(self) -> int:
        summary = self._run("dumpe2fs", "-h")
        blocks = re.findall(r"^Free blocks: +(\d+)$", summary, re.MULTILINE)
        return int(blocks[0]) * _BLOCK

    def make_room(self, size: int) -> None:
        """Grow until `size` bytes are free."""
        while (lacking := size + _MARGIN - self._free()) > 0:
            mebibytes = (self._file.stat().st_size + lacking + _MARGIN) >> 20
            os.truncate(self._file, mebibytes << 20)
            self._run("resize2fs", "-f")


@contextmanager
def _unused(file: Path) -> Iterator[None]:
    """QEMU locks bytes of a disk while its machine runs, and starts none while this is held."""
    with file.open("r+b") as stream:
        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            cause = f"{file} is in use"
            raise XlsError(Code.DISK_IN_USE, cause, "shut its machine down first") from None
        yield


@contextmanager
def changing(file: Path, programs: Programs, scratch: Path) -> Iterator[Disk]:
    """A copy of the disk `file`, or a new one; it becomes `file` if the block succeeds."""
    with ExitStack() as stack:
        exists = file.exists()
        if exists:
            stack.enter_context(_unused(file))
        disk = Disk(stack.enter_context(replacing(file)), programs)
        if exists:
            disk.copy_from(file)
        else:
            disk.create(scratch)
        yield disk
