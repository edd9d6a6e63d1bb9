"""`db/`: the LMDB index of entries. It holds nothing that the entries on disk cannot give again."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import lmdb
import msgspec

from xls.fs.locks import locked
from xls.model.errors import Code, XlsError, check_format
from xls.model.manifest import Manifest
from xls.model.report import Reporter
from xls.model.value import Value

FORMAT = 1
_FIRST_MAP = 1 << 20
_FILES = ("data.mdb", "lock.mdb")


class Summary(Value, frozen=True):
    id: str
    added: float
    deps: tuple[str, ...] = ()
    part: bool = False
    key: str = ""

    @classmethod
    def of(cls, manifest: Manifest, added: float) -> "Summary":
        details = manifest.details
        return cls(manifest.id, added, manifest.deps, details.is_part, details.believed_key)


class _Unusable(Exception):
    pass


_DAMAGE = (_Unusable, lmdb.Error, msgspec.DecodeError, UnicodeError, ValueError)
_decode = msgspec.json.Decoder(Summary).decode


class Index:
    """Keys: `e` and an entry's id; `r`, a dependency, NUL and its user; `m` and a recipe's key.

    xls's own lock orders all access, so LMDB's lock file is not used and a reader writes nothing.
    Readers that cannot take the lock, or find the index unusable, read the entries instead.
    """

    def __init__(
        self, folder: Path, lock: Path, scan: Callable[[str], Iterable[Summary]], report: Reporter
    ) -> None:
        self._folder, self._lock, self._scan, self._report = folder, lock, scan, report

    @contextmanager
    def _open(self, *, write: bool) -> Iterator[lmdb.Environment]:
        data = self._folder / _FILES[0]
        # A hard-linked copy of the home must not share what changes in place.
        if not data.is_file() or data.stat().st_nlink > 1 or not data.stat().st_size:
            raise _Unusable
        with lmdb.open(bytes(self._folder), readonly=not write, lock=False, map_size=0) as env:
            # LMDB maps the file, and a read past a cut-off end would be a bus error.
            if (env.info()["last_pgno"] + 1) * env.stat()["psize"] > data.stat().st_size:
                raise _Unusable
            with env.begin() as reading:
                check_format(self._folder, int(reading.get(b"format") or b""), FORMAT)
            yield env

    def _read(self, prefix: bytes) -> list[tuple[bytes, bytes]]:
        if not os.access(self._lock.parent, os.W_OK):
            raise _Unusable
        with (
            locked(self._lock, Reporter(), purpose="the index", shared=True),
            self._open(write=False) as env,
            env.begin() as reading,
        ):
            found = []
            cursor = reading.cursor()
            for key, value in cursor if cursor.set_range(prefix) else ():
                if not bytes(key).startswith(prefix):
                    break
                found.append((bytes(key), bytes(value)))
            return found

    def summaries(self, name: str = "") -> list[Summary]:
        """The entries of one name, or of all."""
        try:
            return [_decode(value) for _, value in self._read(f"e{name and name + '/'}".encode())]
        except _DAMAGE:
            return list(self._scan(name))

    def referrers(self, entry_id: str) -> list[str]:
        try:
            return [key.decode().split("\0")[1] for key, _ in self._read(f"r{entry_id}\0".encode())]
        except _DAMAGE:
            return [summary.id for summary in self._scan("") if entry_id in summary.deps]

    def made_from(self, key: str) -> list[str]:
        """The entries that the inputs with this key gave last time."""
        try:
            return [i for _, ids in self._read(f"m{key}".encode()) for i in ids.decode().split()]
        except _DAMAGE:
            return [summary.id for summary in self._scan("") if summary.key == key]

    def register(
        self, manifests: Iterable[Manifest], made: Mapping[str, Iterable[str]] = {}
    ) -> None:
        items = _items(Summary.of(manifest, time.time()) for manifest in manifests)
        items |= {f"m{key}".encode(): " ".join(ids).encode() for key, ids in made.items()}
        self._change(items)

    def _change(self, items: Mapping[bytes, bytes]) -> None:
        with locked(self._lock, Reporter(), purpose="the index"):
            try:
                with self._open(write=True) as env:
                    _apply(env, items)
            except _DAMAGE:
                self._rebuild(items)

    def is_current(self) -> bool:
        """Whether the index opens, and lists just the entries on disk."""
        on_disk = {summary.id for summary in self._scan("")}
        try:
            return {_decode(value).id for _, value in self._read(b"e")} == on_disk
        except _DAMAGE:
            return not on_disk

    def rebuild(self) -> None:
        with locked(self._lock, self._report, purpose="the index"):
            kept: dict[bytes, bytes] = {}
            with suppress(*_DAMAGE), self._open(write=False) as env, env.begin() as reading:
                kept = {bytes(k): bytes(v) for k, v in reading.cursor() if k[:1] in b"me"}
            self._rebuild(kept)

    def _rebuild(self, also: Mapping[bytes, bytes]) -> None:
        self._folder.mkdir(exist_ok=True)
        for name in _FILES:
            (self._folder / name).unlink(missing_ok=True)
        summaries = list(self._scan(""))
        made: dict[bytes, bytes] = {}
        for summary in summaries:
            if summary.key:
                key = f"m{summary.key}".encode()
                made[key] = made.get(key, b"") + f" {summary.id}".encode()
        items = {**made, **_items(summaries), b"format": b"%d" % FORMAT}
        # An entry keeps the time at which it was last added, which decides between two builds.
        items |= {k: v for k, v in also.items() if k in items or not k.startswith(b"e")}
        try:
            with lmdb.open(bytes(self._folder), lock=False, map_size=_FIRST_MAP, mode=0o775) as env:
                _apply(env, items)
        except lmdb.Error as error:
            (self._folder / _FILES[0]).unlink(missing_ok=True)
            raise XlsError(
                Code.INDEX, f"cannot write the index: {error}", "free some disk space and try again"
            ) from error


def _items(summaries: Iterable[Summary]) -> dict[bytes, bytes]:
    items = {}
    for summary in summaries:
        items[f"e{summary.id}".encode()] = msgspec.json.encode(summary)
        items |= {f"r{dep}\0{summary.id}".encode(): b"" for dep in summary.deps}
    return items


def _apply(env: lmdb.Environment, items: Mapping[bytes, bytes]) -> None:
    while True:
        try:
            with env.begin(write=True) as writing:
                for key, value in items.items():
                    writing.put(key, value)
            return
        except lmdb.MapFullError:
            env.set_mapsize(2 * env.info()["map_size"])  # Only between transactions.
