"""Entries that the user has asked to keep."""

from collections.abc import Iterator
from contextlib import contextmanager

from xls.fs.documents import decode_record, encode_record
from xls.fs.files import write_atomically
from xls.fs.locks import locked
from xls.model.value import Value
from xls.store.store import Store

FORMAT = 1


class _Record(Value, frozen=True):
    format: int
    pins: dict[str, tuple[str, ...]] = {}


def read_pins(store: Store) -> dict[str, tuple[str, ...]]:
    """The entries that each pin keeps, by the pinned entry or the pinned file's path."""
    path = store.state / "pins.json"
    if not path.exists():
        return {}
    remedy = "delete it, and pin again"
    return decode_record(path.read_bytes(), _Record, path, known=FORMAT, remedy=remedy).pins


@contextmanager
def editing_pins(store: Store) -> Iterator[dict[str, tuple[str, ...]]]:
    with locked(store.state / "pins.lock", store.report, purpose="the pins"):
        yield (pins := read_pins(store))
        write_atomically(store.state / "pins.json", encode_record(_Record(FORMAT, pins)))
