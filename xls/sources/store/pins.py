"""The pin of what `xls ingest` was given, and the record of an entry that is locked by hash."""

from typing import Self

from xls.model.pins import Pin
from xls.resolve.lockfile import Locked


class Ingested(Pin, frozen=True, tag="ingest"):
    """What `xls ingest` was told is kept for a repair, and not shared. Paths are escaped."""

    source: str = ""
    prefixes: tuple[str, ...] = ()
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    freeze: bool = False

    def public(self) -> Self:
        return type(self)()


class LockedEntry(Locked, frozen=True):
    indirect: bool = False
    """Another entry refers to it; it was no choice of the resolver's."""
    dependencies: tuple[str, ...] = ()

    @property
    def entry(self) -> str:
        return f"{self.name}/{self.version}-{self.checksum.removeprefix('xls:')}"
