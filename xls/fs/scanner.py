"""Searching a large binary without holding all of it in memory."""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path

WINDOW = 8 << 20


def mapped(path: Path | str) -> mmap.mmap:
    """A read-only mapping of a file that is not empty."""
    with open(path, "rb") as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)


def matches(pattern: re.Pattern[bytes], content: bytes | mmap.mmap) -> Iterator[re.Match[bytes]]:
    """As `finditer`, for a pattern that matches no NUL. A mapping's pages are given back as the
    search passes them, so it must come from `mapped`."""
    if isinstance(content, bytes):
        yield from pattern.finditer(content)
        return
    start = 0
    while start < len(content):
        end = content.find(b"\0", start + WINDOW) + 1 or len(content)
        yield from pattern.finditer(content, start, end)
        content.madvise(mmap.MADV_DONTNEED)
        start = end
