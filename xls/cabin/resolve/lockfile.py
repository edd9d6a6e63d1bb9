"""`cabin.lock`."""

import json
from pathlib import Path

import msgspec

from xls.cabin.observer import Observer
from xls.fs.documents import convert, encode_like, parse_toml, read_bytes
from xls.fs.files import write_atomically
from xls.model.errors import check_format
from xls.model.value import Value

FILE = "cabin.lock"
FORMAT = 1
RELOCK = f"run the same command without --locked or --frozen, and commit {FILE}"


class Pinned(Value, frozen=True):
    name: str
    version: str
    source: str
    checksum: str = ""
    dependencies: tuple[str, ...] = ()


class LockedPatch(Value, frozen=True):
    package: str
    version: str
    kind: str
    provenance: str
    path: str


class LockedReplacement(Value, frozen=True):
    original: str
    original_kind: str
    replacement: str
    replacement_kind: str
    provenance: str


class Lock(Value, frozen=True):
    version: int
    package: tuple[Pinned, ...] = ()
    patch: tuple[LockedPatch, ...] = ()
    source_replacement: tuple[LockedReplacement, ...] = ()

    @property
    def pins(self) -> dict[str, Pinned]:
        return {pin.name: pin for pin in self.package}


def read(file: Path, observer: Observer) -> Lock | None:
    if not observer.exists(file):
        return None
    document = parse_toml(read_bytes(file), file)
    if isinstance(document.get("version"), int):
        check_format(file, document["version"], FORMAT)
    return convert(document, Lock, file)


def write(file: Path, lock: Lock, observer: Observer) -> None:
    lines = ["# `xls cabin resolve` writes this file.", f"version = {FORMAT}"]
    tables = msgspec.to_builtins(lock)
    del tables["version"]
    for table, records in tables.items():
        for record in records:
            lines += ["", f"[[{table}]]"]
            lines += [
                f"{key} = {json.dumps(one, ensure_ascii=False)}" for key, one in record.items()
            ]
    old = file.read_bytes() if file.exists() else b""
    write_atomically(file, encode_like(old, "\n".join(lines) + "\n"))
    observer.written(file)
