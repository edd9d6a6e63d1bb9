"""Reading a tar archive, plain or compressed, in one pass."""

import copy
import io
import os
import re
import tarfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, cast

from xls.archives.compression import decompressed
from xls.archives.folder import special_file
from xls.archives.formats import Unsupported, refuse_unreadable
from xls.archives.limits import MAX_BYTES, MAX_ENTRIES, MAX_HEADER, Budget, too_large
from xls.archives.tree import Read, Tree, member_path
from xls.fs.files import CHUNK
from xls.model.manifest import FOLDER

Rename = Callable[[str], str]
"""Gives a member's path in the tree, or "" to leave the member out."""
_BLOCK = tarfile.BLOCKSIZE
_LABEL, _LISTED_FOLDER, _CONTINUED = b"V", b"D", b"M"
"""The kinds of member that GNU tar writes for -V, -g and -M."""
_ABOUT_THE_NEXT = b"LKxXg"
_GNU_MAGIC = b"ustar  \0"
_TIME = re.compile(rb"[0-7]{11}[\0 ]")
_STRIDE = 20_000
"""After each this many members, the number of those still to come is estimated."""


class Span(io.RawIOBase):
    """`size` bytes of an open file, from `start` on."""

    def __init__(self, fd: int, start: int, size: int) -> None:
        self._fd, self._position, self.left = fd, start, size

    @classmethod
    def whole(cls, fd: int) -> "Span":
        return cls(fd, 0, os.fstat(fd).st_size)

    def copy(self) -> "Span":
        return Span(self._fd, self._position, self.left)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: object) -> int:
        count = os.preadv(self._fd, [cast(memoryview, buffer)[: self.left]], self._position)
        self._position += count
        self.left -= count
        return count

    def unpacked(self) -> io.BufferedIOBase:
        raw: io.BufferedReader = io.BufferedReader(self, 1 << 16)
        head = raw.peek(_BLOCK)
        if is_tar(head):  # Its first name may look like any other format's mark.
            return raw
        refuse_unreadable(head)
        return decompressed(raw)


def is_tar(head: bytes) -> bool:
    if head[257:262] == b"ustar":
        return True
    # Old archives and labels have no mark, only a checksum.
    with suppress(tarfile.HeaderError):
        tarfile.TarInfo.frombuf(head[:_BLOCK], "utf-8", "surrogateescape")
        return True
    return False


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


class _Member(tarfile.TarInfo):
    __slots__ = ()

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        """tarfile's hook for subclasses, called for each header that it has just read."""
        header = cast(_Forward, archive.fileobj).last
        # `tar -g` keeps a time where POSIX has the start of a long name, as tarfile takes it.
        if header.startswith(_GNU_MAGIC, 257) and _TIME.match(header, 345):
            self.name = os.fsdecode(header[:100].partition(b"\0")[0])
        return super()._proc_member(archive)  # type: ignore[misc,no-any-return]


def _count_members(span: Span, budget: Budget) -> None:
    """Spend `budget` on the headers alone, many times faster than tarfile reads them.

    It stops at whatever it does not understand, and leaves that to the real reading.
    """
    stream = io.BufferedReader(cast(io.RawIOBase, span.unpacked()), CHUNK)
    unpacked = 0
    with suppress(ValueError):
        while len(header := stream.read(_BLOCK)) == _BLOCK and header[0]:
            size = int(header[124:136].strip(b"\0 ") or b"0", 8)
            unpacked += _BLOCK + size
            if size < 0 or unpacked > MAX_BYTES:
                return
            if header[156] not in _ABOUT_THE_NEXT:
                budget.spend(size)
            left = size + -size % _BLOCK
            while left and (skipped := stream.read(min(left, CHUNK))):
                left -= len(skipped)


def members(span: Span, budget: Budget) -> Iterator[tuple[tarfile.TarInfo, Read]]:
    """A tar has no index. So if its members come so densely that there may be too many, they are
    counted before any more are given out."""
    uncounted: tuple[Span, Budget] | None = span.copy(), copy.copy(budget)
    stream = _Forward(span.unpacked())
    archive = tarfile.TarFile(fileobj=cast(IO[bytes], stream), tarinfo=_Member)
    seen, left_before = 0, span.left
    while member := archive.next():
        archive.members.clear()  # type: ignore[attr-defined]  # It would keep every header.
        budget.spend(max(member.size, 0))
        seen += 1
        if uncounted and seen % _STRIDE == 0:
            to_come = _STRIDE * span.left // max(left_before - span.left, 1)
            left_before = span.left
            if seen + to_come > 0.9 * MAX_ENTRIES:
                _count_members(*uncounted)
                uncounted = None
        if member.type == _CONTINUED:
            raise Unsupported("several tar volumes", "tar xM")
        if member.type != _LABEL:
            yield member, _reader(archive, member, stream)
    if stream.last != bytes(_BLOCK):
        raise EOFError("it has no end marker")
    while padding := stream.read(CHUNK):  # A compressed stream's checksum comes last.
        budget.spend(len(padding), entries=0)


def _reader(archive: tarfile.TarFile, member: tarfile.TarInfo, stream: _Forward) -> Read:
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


def extract_tar(
    span: Span, tree: Tree, budget: Budget, rename: Rename = str, *, later_wins: bool = False
) -> None:
    for member, read in members(span, budget):
        if not (path := rename(member_path(member.name))):
            continue
        existing = rename(member_path(member.linkname)) if member.islnk() else ""
        if existing == path and path in tree.nodes:
            continue  # tar stores a file that it was given twice as a hard link to itself.
        if later_wins and tree.nodes.get(path) is not FOLDER:
            tree.remove(path)
        if member.isdir() or member.type == _LISTED_FOLDER:
            tree.add_folder(path)
        elif member.isreg():
            tree.add_file(path, read, executable=bool(member.mode & 0o111), mtime=member.mtime)
        elif member.issym():
            tree.add_link(path, member.linkname)
        elif member.islnk():
            budget.spend(getattr(tree.nodes.get(existing), "size", 0), entries=0)
            tree.add_twin(path, existing)
        else:
            raise special_file(member.name)
