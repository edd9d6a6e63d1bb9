"""Compressed streams, known by their first bytes; and zstd, from wherever this Python has it."""

import bz2
import gzip
import io
import lzma
import sys
from collections.abc import Callable
from typing import IO

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["decompressed", "is_compressed", "zstd"]

_LARGEST_WINDOW = 31
"""As in `zstd --long=31`: 2 GiB, of which only as much is touched as the stream unpacks to."""


def _open_zstd(raw: IO[bytes]) -> io.BufferedIOBase:
    return zstd.ZstdFile(raw, options={zstd.DecompressionParameter.window_log_max: _LARGEST_WINDOW})


_OPENERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"\xfd7zXZ\0": lzma.LZMAFile,
    b"BZh": bz2.BZ2File,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    # pzstd starts with a frame that is to be skipped, of which there are sixteen kinds.
    **{bytes([first]) + b"\x2a\x4d\x18": _open_zstd for first in range(0x50, 0x60)},
}


def is_compressed(head: bytes) -> bool:
    return head.startswith(tuple(_OPENERS))


def decompressed(raw: io.BufferedReader) -> io.BufferedIOBase:
    """What `raw` unpacks to, or `raw` itself if it is not compressed."""
    head = raw.peek(8)
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            return opener(raw)
    return raw
