"""Unpacking a file as projects publish it: an archive, a deb, an AppImage or one program."""

import enum
import io
import os
import struct
import zipfile
from contextlib import suppress
from pathlib import Path

from xls.archives import squashfs, tars, zips
from xls.archives.extract import extract, extract_deb, opened
from xls.archives.formats import refuse_unreadable
from xls.archives.limits import Budget
from xls.archives.tree import ELF_MAGIC, PROGRAM_MARKS, Tree
from xls.model.errors import Code, XlsError

APP_RUN = "AppRun"
"""The program at the top of an AppImage that starts it."""
_DEB_MAGIC = b"!<arch>\ndebian-binary"
_APPIMAGE_MARK = b"AI\x02"
_STARTS_ITSELF = {"__main__.py", "__main__.pyc", "META-INF/MANIFEST.MF"}
"""A zip that has one of these behind a script is a Python or Java program."""


class Kind(enum.Enum):
    ARCHIVE = enum.auto()
    DEB = enum.auto()
    APPIMAGE = enum.auto()
    PROGRAM = enum.auto()


def unpack(file: Path, tree: Tree, *, program: str) -> Kind:
    """`program` is the path that the file gets if it is one program, compressed or not."""
    with opened(file) as (raw, head, budget):
        if head.startswith(_DEB_MAGIC):
            extract_deb(file, tree, str)
            return Kind.DEB
        if head.startswith(ELF_MAGIC) and (image := _appimage(raw.fileno(), head)):
            image.extract(tree, budget)
            return Kind.APPIMAGE
        if not _extracts_itself(raw, head, budget) and _is_program(file, raw.fileno(), head):
            _add_program(tars.Span.whole(raw.fileno()).unpacked(), tree, program, budget)
            return Kind.PROGRAM
    extract(file, tree, later_wins=True)
    return Kind.ARCHIVE


def _appimage(fd: int, head: bytes) -> squashfs.Image | None:
    """An AppImage's files follow its runtime, which ends with its table of sections."""
    fields = "<40xQ10x2H" if head[4:5] == b"\2" else "<32xI10x2H"
    table, entry_size, count = struct.unpack_from(fields, head)
    end = min(table + entry_size * count, os.fstat(fd).st_size)
    following = os.pread(fd, 1 << 16, end)
    unpadded = following.lstrip(b"\0")
    if unpadded.startswith(squashfs.MAGIC):
        image = squashfs.Image(fd, start=end + len(following) - len(unpadded))
        if image.has(APP_RUN):
            return image
    if head.startswith(_APPIMAGE_MARK, 8):
        raise ValueError(f"it is an AppImage that has no SquashFS image with an {APP_RUN}")
    return None


def _extracts_itself(raw: io.BufferedReader, head: bytes, budget: Budget) -> bool:
    if not head.startswith(PROGRAM_MARKS) or zips.claimed_members(raw.fileno()) is None:
        return False
    with suppress(zipfile.BadZipFile), zips.open_zip(raw, budget) as archive:
        return head.startswith(ELF_MAGIC) or _STARTS_ITSELF.isdisjoint(archive.namelist())
    return False


def _is_program(file: Path, fd: int, head: bytes) -> bool:
    start = tars.Span.whole(fd).unpacked().read(1024)
    if tars.is_tar(start) or not start.strip(b"\0"):
        return False
    if start.startswith(PROGRAM_MARKS):
        return True
    if not head.startswith(start):
        refuse_unreadable(start)
        cause = f"{file} unpacks to one file that is neither a tar archive nor a program for Linux"
        raise XlsError(
            Code.BAD_ARCHIVE, cause, "unpack it, and ingest it or a folder that holds it"
        )
    return False


def _add_program(content: io.BufferedIOBase, tree: Tree, path: str, budget: Budget) -> None:
    def read(size: int) -> bytes:
        data = content.read(size)
        budget.spend(len(data), entries=0)
        return data

    tree.add_file(path, read, executable=True)
