"""How large an input may be. Each limit is far above any real toolchain."""

from xls.model.errors import Code, XlsError
from xls.model.report import size_text

MAX_BYTES = 64 * 10**9
MAX_ENTRIES = 2_000_000
MAX_DEPTH = 100
MAX_EXPANSION = 2000
"""Unpacked bytes for each byte of an archive, once past FREE_BYTES."""
FREE_BYTES = 512 * 10**6
MAX_HEADER = 1 << 20
"""The largest long name or set of attributes that one member of a tar may have."""


class Budget:
    """Counts what one input claims to hold, before any of it is written."""

    def __init__(self, source: object, *, packed_size: int | None = None) -> None:
        self._source = source
        self._entries = self._bytes = 0
        self._limit = MAX_BYTES
        if packed_size is not None:
            self._limit = min(MAX_BYTES, max(FREE_BYTES, packed_size * MAX_EXPANSION))

    def expect(self, entries: int) -> None:
        """Refuse at once an input that is known to hold too many files."""
        if entries > MAX_ENTRIES:
            raise too_large(self._source, f"holds more than {MAX_ENTRIES:,} files")

    def spend(self, size: int, *, entries: int = 1) -> None:
        self._entries += entries
        self._bytes += size
        self.expect(self._entries)
        if self._bytes > self._limit:
            raise too_large(self._source, f"unpacks to more than {size_text(self._limit)}")


def too_large(source: object, what: str) -> XlsError:
    return XlsError(
        Code.TOO_LARGE,
        f"{source} {what}, which is past xls's limit",
        "split it into several packages; an archive that you trust can be unpacked by hand first",
    )
