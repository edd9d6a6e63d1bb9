"""The one safe extractor: tar (plain, gz, xz, bz2, zst), zip, SquashFS and deb, by content."""

import bz2
import errno
import functools
import gzip
import io
import lzma
import os
import stat
import struct
import tarfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from xls.archives import squashfs
from xls.archives.compression import zstd
from xls.archives.folder import special_file
from xls.archives.limits import MAX_HEADER, Budget, too_large
from xls.archives.tree import ELF_MAGIC, Tree, unsafe
from xls.fs.files import CHUNK
from xls.model.errors import XlsError

Rename = Callable[[str], str]
"""Gives a member's path in the tree, or "" to leave the member out."""
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"\xfd7zXZ\0": lzma.LZMAFile,
    b"BZh": bz2.BZ2File,
    b"\x28\xb5\x2f\xfd": zstd.ZstdFile,
}
_CONFIGURING = ("postinst", "templates", "triggers")
_ZIP_MAGIC = (b"PK\3\4", b"PK\5\6")


def is_archive(path: Path) -> bool:
    with path.open("rb") as raw:
        head = raw.read(262)
    return head.startswith((*_DECOMPRESSORS, *_ZIP_MAGIC)) or head[257:] == b"ustar"


def extract(archive: Path, tree: Tree) -> None:
    with archive.open("rb") as raw, _reading(archive):
        budget = Budget(archive, packed_size=os.fstat(raw.fileno()).st_size)
        if raw.peek(4).startswith(_ZIP_MAGIC):
            _extract_zip(raw, tree, budget)
        elif raw.peek(4).startswith(squashfs.MAGIC):
            squashfs.Image(raw.fileno()).extract(tree, budget)
        elif raw.peek(4).startswith(ELF_MAGIC):
            remedy = "put it in DIR/bin, and ingest DIR"
            raise XlsError("bad-archive", f"{archive} is a program, not an archive", remedy)
        else:
            _extract_tar(raw, tree, budget, str)


def read_member(archive: Path, name: str, *, limit: int) -> bytes | None:
    """One file at the top of a SquashFS image or tar, without unpacking the rest."""
    with archive.open("rb") as raw, _reading(archive):
        budget = Budget(archive, packed_size=os.fstat(raw.fileno()).st_size)
        if raw.peek(4).startswith(squashfs.MAGIC):
            return squashfs.Image(raw.fileno()).read(name, limit=limit)
        for member, read in _tar_members(raw, budget):
            if _clean(member.name) == name and member.isreg() and member.size <= limit:
                return b"".join(iter(functools.partial(read, CHUNK), b""))
    return None


def extract_deb(archive: Path, tree: Tree, rename: Rename) -> dict[str, str]:
    """Unpack a Debian package's files, and return the text of those that configure it, by name."""
    control, unpacked = {}, False
    with archive.open("rb") as raw, _reading(archive):
        budget = Budget(archive, packed_size=os.fstat(raw.fileno()).st_size)
        if raw.read(8) != b"!<arch>\n":
            raise ValueError("not a Debian package")
        while header := raw.read(60):
            size, start = int(header[48:58]), raw.tell()
            if size < 0:
                raise ValueError("a member has a negative size")
            part: io.BufferedReader = io.BufferedReader(_Part(raw, size), CHUNK)
            if header.startswith(b"data.tar"):
                _extract_tar(part, tree, budget, rename)
                unpacked = True
            elif header.startswith(b"control.tar"):
                for member, read in _tar_members(part, budget):
                    if (name := _clean(member.name)) in _CONFIGURING and member.isreg():
                        control[name] = read(MAX_HEADER).decode(errors="replace")
            raw.seek(start + size + size % 2)
        if not unpacked:
            raise ValueError("it has no data.tar")
    return control


class _Part(io.RawIOBase):
    """The next `size` bytes of a file."""

    def __init__(self, raw: IO[bytes], size: int) -> None:
        self._raw, self._left = raw, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: object) -> int:
        view = cast(memoryview, buffer)
        data = self._raw.read(min(len(view), self._left))
        self._left -= len(data)
        view[: len(data)] = data
        return len(data)


@contextmanager
def _reading(archive: Path) -> Iterator[None]:
    try:
        yield
    except (
        *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, zstd.ZstdError),
        *(EOFError, OSError, ValueError, OverflowError, IndexError, RuntimeError, struct.error),
    ) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # The disk's fault, not the archive's.
        raise XlsError(
            "bad-archive",
            f"{archive} is cut off, damaged or not an archive ({error})",
            "get it again; xls reads tar (plain, gz, xz, bz2, zst), zip and SquashFS",
        ) from error


def _clean(name: str) -> str:
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if name.startswith("/") or ".." in parts:
        raise unsafe(name, "leads outside the package")
    return "/".join(parts)


class _Forward:
    """A stream for tarfile that goes only forward, and gives no more at once than a header needs.

    tarfile reads a long name whole, whatever length is claimed, and takes a cut-off or damaged
    header for the end of the archive. The last read tells that case from a true end.
    """

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream, self._position = stream, 0
        self.last = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= max(MAX_HEADER, CHUNK):
            raise too_large("a member of the archive", f"has a header of {size} bytes")
        self.last = self._stream.read(size)
        self._position += len(self.last)
        return self.last

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = 0) -> int:
        if position < self._position:
            raise ValueError("a member overlaps the one before it")
        while self._position < position:
            if not self.read(min(CHUNK, position - self._position)):
                raise EOFError("unexpected end of data")
        return position


def _tar_members(
    raw: io.BufferedReader, budget: Budget
) -> Iterator[tuple[tarfile.TarInfo, Callable[[int], bytes]]]:
    head = raw.peek(262)
    opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    stream = _Forward(opener(raw) if opener and head[257:262] != b"ustar" else raw)
    archive = tarfile.TarFile(fileobj=cast(IO[bytes], stream))
    while member := archive.next():
        archive.members.clear()  # type: ignore[attr-defined]  # It would keep every header.
        budget.spend(max(member.size, 0))
        yield member, _tar_reader(archive, member, stream)
    if stream.last != bytes(tarfile.BLOCKSIZE):
        raise EOFError("it has no end marker")
    while padding := stream.read(CHUNK):  # A compressed stream's checksum comes last.
        budget.spend(len(padding), entries=0)


def _tar_reader(
    archive: tarfile.TarFile, member: tarfile.TarInfo, stream: _Forward
) -> Callable[[int], bytes]:
    if member.issparse() and (content := archive.extractfile(member)):
        return content.read
    left = member.size

    def read(size: int) -> bytes:
        nonlocal left
        data = stream.read(min(size, left))
        if left and not data:
            raise EOFError("unexpected end of data")
        left -= len(data)
        return data

    return read


def _extract_tar(raw: io.BufferedReader, tree: Tree, budget: Budget, rename: Rename) -> None:
    for member, read in _tar_members(raw, budget):
        if not (path := rename(_clean(member.name))):
            continue
        if member.isdir():
            tree.add_folder(path)
        elif member.isreg():
            tree.add_file(path, read, executable=bool(member.mode & 0o111), mtime=member.mtime)
        elif member.issym():
            tree.add_link(path, member.linkname)
        elif member.islnk():
            # tar stores a file that it was given twice as a hard link to itself.
            if (existing := rename(_clean(member.linkname))) != path or path not in tree.nodes:
                budget.spend(getattr(tree.nodes.get(existing), "size", 0), entries=0)
                tree.add_twin(path, existing)
        else:
            raise special_file(member.name)


def _zip_name(member: zipfile.ZipInfo) -> str:
    # zipfile reads unmarked names as code page 437, but Unix writers store the name's own bytes.
    if member.create_system == 3:
        return os.fsdecode(member.filename.encode("utf-8" if member.flag_bits & 0x800 else "cp437"))
    return member.filename.replace("\\", "/")


def _extract_zip(raw: IO[bytes], tree: Tree, budget: Budget) -> None:
    with zipfile.ZipFile(raw) as archive:
        for member in archive.infolist():
            budget.spend(member.file_size)
        for member in archive.infolist():
            name, mode = _zip_name(member), member.external_attr >> 16
            path = _clean(name)
            if not path or path.partition("/")[0] == "__MACOSX":
                continue
            if name.endswith("/") or stat.S_ISDIR(mode):
                tree.add_folder(path)
                continue
            with archive.open(member) as content:
                if stat.S_ISLNK(mode):
                    tree.add_link(path, os.fsdecode(content.read(4096)))
                elif stat.S_IFMT(mode) in (0, stat.S_IFREG):
                    # A zip made on Windows has no modes, so programs are known by their start.
                    program = (
                        cast(zipfile.ZipExtFile, content).peek(4).startswith((b"\x7fELF", b"#!"))
                    )
                    tree.add_file(
                        path,
                        content.read,
                        executable=bool(mode & 0o111) if member.create_system == 3 else program,
                        mtime=time.mktime((*member.date_time, 0, 0, -1)),
                    )
                else:
                    raise special_file(name)
