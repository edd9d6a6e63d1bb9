"""Reading a zip archive, with the same names on every version of Python."""

import calendar
import os
import re
import stat
import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, cast

from xls.archives.folder import special_file
from xls.archives.formats import Unsupported
from xls.archives.limits import Budget
from xls.archives.tree import PROGRAM_MARKS, Tree, member_path

MAGIC = (b"PK\3\4", b"PK\5\6")
_UNIX = 3
_ENCRYPTED, _UTF8 = 0x1, 0x800
_UNICODE_PATH = 0x7075
_END_SIZE, _END64_SIZE = 22, 76
_UNREADABLE_METHODS = {1: "shrink", 6: "implode", 9: "Deflate64", 95: "xz", 98: "PPMd"}
if sys.version_info < (3, 14):
    _UNREADABLE_METHODS[93] = "zstd"
_KANA_OR_KANJI = "[\u3041-\u30ff\u4e00-\u9fff]"
_JAPANESE = re.compile(f"{_KANA_OR_KANJI}{{2,}}|(?<![A-Za-z]){_KANA_OR_KANJI}(?![A-Za-z])")


def claimed_members(fd: int) -> int | None:
    """How many members the record at a zip's end counts; None if the file ends otherwise."""
    longest = _END64_SIZE + _END_SIZE + 0xFFFF
    tail = os.pread(fd, longest, max(os.fstat(fd).st_size - longest, 0))
    end = tail.rfind(b"PK\5\6")
    if end < 0 or end + _END_SIZE > len(tail):
        return None
    count, comment_size = struct.unpack_from("<10xH8xH", tail, end)
    if end + _END_SIZE + comment_size != len(tail):
        return None
    if end >= _END64_SIZE and tail.startswith(b"PK\6\6", end - _END64_SIZE):
        (count,) = struct.unpack_from("<32xQ", tail, end - _END64_SIZE)
    return int(count)


def open_zip(raw: IO[bytes], budget: Budget) -> zipfile.ZipFile:
    budget.expect(claimed_members(raw.fileno()) or 0)
    with warnings.catch_warnings(action="ignore"):  # Of an empty Unicode path, which is valid.
        return zipfile.ZipFile(raw)


def _stored_name(member: zipfile.ZipInfo) -> bytes:
    # `filename` will not do: from Python 3.12 on, it may come from the Unicode path.
    return member.orig_filename.encode("utf-8" if member.flag_bits & _UTF8 else "cp437")


def _declared_name(member: zipfile.ZipInfo) -> bytes | None:
    """The name in UTF-8, if the archive states it: by a flag, or in Info-ZIP's extra field."""
    stored, extra = _stored_name(member), member.extra
    if member.flag_bits & _UTF8:
        return stored
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<2H", extra)
        field, extra = extra[4 : 4 + size], extra[4 + size :]
        # A checksum that differs means that the member was renamed, and the field is stale.
        if kind == _UNICODE_PATH and struct.unpack_from("<BI", field) == (1, zlib.crc32(stored)):
            return field[5:].decode().encode() or stored
    return None


def _code_page(names: Sequence[bytes]) -> str:
    """The encoding of the names that an archive from Windows says nothing about."""
    joined = b"/".join(names)
    with suppress(UnicodeDecodeError):
        joined.decode("utf-8")
        return "utf-8"
    with suppress(UnicodeDecodeError):
        # An accented letter and the plain one after it also make one character of Shift-JIS.
        for word in _JAPANESE.findall(joined.decode("cp932")):
            if len(word) > 1 or not word.encode("cp932")[1:].isalpha():
                return "cp932"
    return "cp437"


def _names(members: Sequence[zipfile.ZipInfo]) -> list[str]:
    declared = [(member, _declared_name(member)) for member in members]
    unknown = [one for one, name in declared if name is None and one.create_system != _UNIX]
    code_page = _code_page([_stored_name(member) for member in unknown])
    names = []
    for member, name in declared:
        if member.create_system == _UNIX:  # Unix writers store the name's own bytes.
            name = name or _stored_name(member)
        else:
            name = name or _stored_name(member).decode(code_page).encode()
            name = name.replace(b"\\", b"/")
        names.append(os.fsdecode(name.partition(b"\0")[0]))
    return names


def extract_zip(raw: IO[bytes], tree: Tree, budget: Budget) -> None:
    with open_zip(raw, budget) as archive:
        members = archive.infolist()
        for member in members:
            budget.spend(member.file_size)
        for member, name in zip(members, _names(members), strict=True):
            path = member_path(name)
            if not path or path.partition("/")[0] == "__MACOSX":
                continue
            if name.endswith("/") or stat.S_ISDIR(member.external_attr >> 16):
                tree.add_folder(path)
            else:
                _extract_member(archive, member, path, tree)


def _time_of(member: zipfile.ZipInfo) -> int:
    """A zip names no time zone. It is read as UTC, so that every machine builds from one time."""
    year, month, day, *clock = member.date_time
    return calendar.timegm((year, min(max(month, 1), 12), day, *clock))


def _extract_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: str, tree: Tree
) -> None:
    if member.flag_bits & _ENCRYPTED:
        raise Unsupported("a password", "7z x")
    if method := _UNREADABLE_METHODS.get(member.compress_type):
        raise Unsupported(f"{method} compression within a zip", "7z x")
    mode = member.external_attr >> 16
    with archive.open(member) as content:
        if stat.S_ISLNK(mode):
            tree.add_link(path, os.fsdecode(content.read(4096)))
        elif stat.S_IFMT(mode) in (0, stat.S_IFREG):
            # A zip made on Windows has no modes, so programs are known by their start.
            program = cast(zipfile.ZipExtFile, content).peek(4).startswith(PROGRAM_MARKS)
            tree.add_file(
                path,
                content.read,
                executable=bool(mode & 0o111) if member.create_system == _UNIX else program,
                mtime=_time_of(member),
            )
        else:
            raise special_file(path)
