"""`xls.lock` as a file: sorted records, each of a type that its origin decides."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import msgspec

from xls.fs.documents import convert, parse_toml
from xls.model.errors import Code, XlsError, check_format
from xls.model.value import Value

FORMAT = 3
"""The newest that is read. A lock is written in the lowest that holds its records."""
RELOCK = "restore it from version control, or delete it and run `xls lock`"
_HEADER = "# Written by xls. Commit this file; change it with `xls lock`.\n"


class Locked(Value, frozen=True):
    """What every `[[package]]` has."""

    name: str
    version: str
    platform: str
    origin: str
    checksum: str
    """`ALGORITHM:DIGEST`."""

    part_of: ClassVar[str] = ""
    """Set to a scheme in records of single packages, which only tools' records refer to."""

    @property
    def format(self) -> int:
        """The lowest format of lockfile that may hold it."""
        return 1

    @property
    def label(self) -> str:
        return f"{self.part_of}:{self.name}" if self.part_of else self.name

    @property
    def order(self) -> tuple[str, bool, str, str, str, str]:
        is_part = bool(self.part_of)
        return self.platform, is_part, self.name, self.version, self.origin, self.checksum


class _Document(Value, frozen=True):
    version: int
    package: tuple[dict[str, Any], ...] = ()
    empty_platforms: tuple[str, ...] = ()


class Lock(Value, frozen=True):
    package: tuple[Locked, ...] = ()
    empty_platforms: tuple[str, ...] = ()
    """The platforms that it is for and that have no record so far."""

    @classmethod
    def of(cls, records: Iterable[Locked], platforms: Iterable[str] = ()) -> "Lock":
        distinct = _by_content(records).values()
        empty = set(platforms) - {record.platform for record in distinct}
        return cls(tuple(sorted(distinct, key=lambda record: record.order)), tuple(sorted(empty)))

    @property
    def platforms(self) -> set[str]:
        return {record.platform for record in self.package}.union(self.empty_platforms)

    @classmethod
    def parse(cls, data: bytes, path: Path, types: Mapping[str, type[Locked]]) -> "Lock":
        """`types` gives the type of record for each origin."""
        try:
            document = parse_toml(data, path)
        except XlsError as error:
            raise XlsError(error.code, error.cause, RELOCK) from error
        check_format(path, document.get("version"), FORMAT)
        records = []
        content = convert(document, _Document, path)
        for table in content.package:
            origin = str(table.get("origin"))
            if (kind := types.get(origin)) is None:
                cause = f"{path}: {table.get('name')} has the unknown origin {origin!r}"
                raise XlsError(Code.BAD_FILE, cause, f"upgrade xls; or {RELOCK}")
            records.append(convert(table, kind, path))
        return cls.of(records, content.empty_platforms)

    def on(self, platform: str) -> list[Locked]:
        return [record for record in self.package if record.platform == platform]

    def replacing(self, platform: str, records: Iterable[Locked]) -> "Lock":
        others = [record for record in self.package if record.platform != platform]
        return Lock.of([*others, *records], self.empty_platforms)

    def without(self, platforms: Collection[str]) -> "Lock":
        others = [record for record in self.package if record.platform not in platforms]
        return Lock.of(others, set(self.empty_platforms) - set(platforms))

    def encode(self) -> bytes:
        lowest = max((record.format for record in self.package), default=1)
        if self.empty_platforms:
            top = f"version = {max(lowest, 2)}\nempty-platforms = {_toml(self.empty_platforms)}\n"
        else:
            top = f"version = {lowest}\n"
        blocks = [_HEADER + top]
        for record in self.package:
            lines = ["[[package]]"]
            for key, value in msgspec.to_builtins(record).items():
                if isinstance(value, tuple | list) and len(value) > 1:
                    lines += [f"{key} = [", *(f"    {_toml(item)}," for item in value), "]"]
                else:
                    lines.append(f"{key} = {_toml(value)}")
            blocks.append("\n".join(lines) + "\n")
        return "\n".join(blocks).encode()


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    return msgspec.json.encode(value).decode()


def _by_content(records: Iterable[Locked]) -> dict[bytes, Locked]:
    return {msgspec.json.encode(record, order="sorted"): record for record in records}


def damaged(record: Locked, problem: object) -> XlsError:
    cause = f"xls.lock is damaged at {record.name} {record.version}: {problem}"
    return XlsError(Code.BAD_LOCK, cause, RELOCK)


class Difference(Value, frozen=True):
    text: str
    is_part: bool


def differences(old: Lock, new: Lock, host: str) -> Iterator[Difference]:
    """What has changed, a line for each package. The host's come first, and name no platform."""
    for platform in sorted(old.platforms | new.platforms, key=lambda one: (one != host, one)):
        where = "" if platform == host else f" for {platform}"
        changes = list(_differences(Lock.of(old.on(platform)), Lock.of(new.on(platform))))
        yield from (Difference(change.text + where, change.is_part) for change in changes)
        if not changes and (platform in old.platforms) != (platform in new.platforms):
            verb = "add" if platform in new.platforms else "remove"
            yield Difference(f"{verb} the platform {platform}", is_part=False)


def _differences(old: Lock, new: Lock) -> Iterator[Difference]:
    """Tools come before their parts."""

    def only_in(lock: Lock, other: Lock) -> dict[tuple[bool, str], list[Locked]]:
        shared = _by_content(other.package)
        grouped: dict[tuple[bool, str], list[Locked]] = {}
        for content, record in _by_content(lock.package).items():
            if content not in shared:
                grouped.setdefault((bool(record.part_of), record.label), []).append(record)
        return grouped

    removed, added = only_in(old, new), only_in(new, old)
    for key in sorted(removed.keys() | added.keys()):
        is_part, label = key
        yield Difference(_change(label, removed.get(key, []), added.get(key, [])), is_part)


def _change(label: str, old: list[Locked], new: list[Locked]) -> str:
    before = ", ".join(record.version for record in old)
    after = ", ".join(record.version for record in new)
    if not old:
        return f"add {label} {after}"
    if not new:
        return f"remove {label} {before}"
    if old[0].origin != new[0].origin:
        return f"change {label} {before} from {old[0].origin} to {after} from {new[0].origin}"
    if before != after:
        return f"change {label} {before} to {after}"
    first, second = msgspec.to_builtins(old[0]), msgspec.to_builtins(new[0])
    fields = [name for name in first | second if first.get(name) != second.get(name)]
    return f"change the {' and '.join(fields)} of {label} {before}"
