"""The roots for gc that the user has added, with `xls pin`."""

from collections.abc import Iterator
from contextlib import contextmanager

from xls.fs.documents import decode_record, encode_record
from xls.fs.files import write_atomically
from xls.fs.locks import locked
from xls.model.value import Value
from xls.store.store import Store

FORMAT = 1


class _Record(Value, frozen=True, rename={"roots": "pins"}):
    format: int
    roots: dict[str, tuple[str, ...]] = {}


def read_roots(store: Store) -> dict[str, tuple[str, ...]]:
    """The entries that each root keeps, by the entry or the path that the user named."""
    path = store.state / "pins.json"
    if not path.exists():
        return {}
    remedy = "delete it, and pin again"
    return decode_record(path.read_bytes(), _Record, path, known=FORMAT, remedy=remedy).roots


@contextmanager
def editing_roots(store: Store) -> Iterator[dict[str, tuple[str, ...]]]:
    with locked(store.state / "pins.lock", store.report, purpose="the pins"):
        yield (roots := read_roots(store))
        write_atomically(store.state / "pins.json", encode_record(_Record(FORMAT, roots)))
