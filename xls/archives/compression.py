"""Compressed streams, known by their first bytes; and zstd, from wherever this Python has it."""

import bz2
import gzip
import io
import lzma
import sys
from collections.abc import Callable
from typing import IO, cast

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["decompressed", "is_compressed", "zstd"]

_XZ_MAGIC = b"\xfd7zXZ\0"
_PACKED_STEP, _STEP = 1 << 16, 1 << 18
_LARGEST_WINDOW = 31
"""As in `zstd --long=31`: 2 GiB, of which only as much is touched as the stream unpacks to."""


class _XzStream(io.RawIOBase):
    """What xz streams unpack to. `LZMAFile` works in steps of 8 kB, and so is slower."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        self._decompressor = lzma.LZMADecompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: object) -> int:
        room, data = cast(memoryview, buffer), b""
        while not data and (packed := self._next_input()) is not None:
            data = self._decompressor.decompress(packed, min(len(room), _STEP))
        room[: len(data)] = data
        return len(data)

    def _next_input(self) -> bytes | None:
        """None once the last stream has ended."""
        if self._decompressor.eof:
            return self._start_of_next_stream()
        if not self._decompressor.needs_input:
            return b""
        if not (packed := self._packed.read(_PACKED_STEP)):
            raise EOFError("unexpected end of data")
        return packed

    def _start_of_next_stream(self) -> bytes | None:
        """Zeros may lie between streams. Anything else after a stream is ignored, as by gzip."""
        rest = self._decompressor.unused_data.lstrip(b"\0")
        while len(rest) < len(_XZ_MAGIC) and (more := self._packed.read(_PACKED_STEP)):
            rest = (rest + more).lstrip(b"\0")
        if not rest.startswith(_XZ_MAGIC):
            self._packed = io.BytesIO()
            return None
        self._decompressor = lzma.LZMADecompressor()
        return rest


def _open_xz(raw: IO[bytes]) -> io.BufferedIOBase:
    return io.BufferedReader(_XzStream(raw), _STEP)


def _open_zstd(raw: IO[bytes]) -> io.BufferedIOBase:
    return zstd.ZstdFile(raw, options={zstd.DecompressionParameter.window_log_max: _LARGEST_WINDOW})


_OPENERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    _XZ_MAGIC: _open_xz,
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
