"""Telling a format that xls does not read from a damaged file."""

import errno
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xls.archives.compression import zstd
from xls.model.errors import Code, XlsError

_READABLE = "xls reads tar (plain, gz, xz, bz2, zst), zip and SquashFS"
_UNREADABLE = (
    # Where the mark lies, the mark, what it stands for, and a command that unpacks that.
    (0, b"\x04\x22\x4d\x18", "lz4 compression", "lz4 -d"),
    (0, b"\x02\x21\x4c\x18", "lz4 compression", "lz4 -d"),
    (0, b"LZIP", "lzip compression", "lzip -d"),
    (0, b"\x89LZO\0", "lzop compression", "lzop -d"),
    (0, b"LRZI", "lrzip compression", "lrzip -d"),
    (0, b"\x5d\0\0", "lzma compression", "xz -d"),
    (0, b"\x1f\x9d", "the .Z compression of compress", "uncompress"),
    (0, b"BZ3v1", "bzip3 compression", "bzip3 -d"),
    (0, b"\xff\x06\0\0sNaPpY", "snappy compression", "snzip -d"),
    (0, b"7z\xbc\xaf\x27\x1c", "the 7z format", "7z x"),
    (0, b"Rar!\x1a\x07", "the rar format", "unrar x"),
    (0, b"\xed\xab\xee\xdb", "the rpm format", "bsdtar xf"),
    (0, b"07070", "the cpio format", "cpio -id"),
    (0, b"\xc7\x71", "the cpio format", "cpio -id"),
    (0, b"MSCF", "the cab format", "cabextract"),
    (0, b"xar!", "the xar format", "bsdtar xf"),
    (0, b"!<arch>\n", "the ar format", "ar x"),
    (0, b"PK\x07\x08", "the split zip format", "zip -s 0"),
    (8, b"AI\x01", "the type 1 AppImage format", "bsdtar xf"),
    (0x8001, b"CD001", "the ISO 9660 format", "bsdtar xf"),
)
HEAD_SIZE = 0x8006
"""How many of a file's first bytes are enough to tell its format."""


class Unsupported(Exception):
    """A sound file that uses `feature`. The command `tool` unpacks it."""

    def __init__(self, feature: str, tool: str) -> None:
        self.feature, self.tool = feature, tool


def refuse_unreadable(head: bytes) -> None:
    for offset, mark, feature, tool in _UNREADABLE:
        if head.startswith(mark, offset):
            raise Unsupported(feature, tool)


@contextmanager
def reading(archive: Path) -> Iterator[None]:
    """Turn whatever reading `archive` raises into one error about it."""
    try:
        yield
    except Unsupported as error:
        raise XlsError(
            Code.UNSUPPORTED_ARCHIVE,
            f"{archive} uses {error.feature}, which xls does not support",
            f"unpack it with `{error.tool}` and use the result; {_READABLE}",
        ) from error
    except (
        *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, zstd.ZstdError),
        *(EOFError, OSError, ValueError, OverflowError, IndexError, RuntimeError, struct.error),
    ) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # The disk's fault, not the archive's.
        raise XlsError(
            Code.BAD_ARCHIVE,
            f"{archive} is cut off, damaged or not an archive ({error})",
            f"get it again; {_READABLE}",
        ) from error
