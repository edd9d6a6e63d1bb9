"""`xls.lock`: a plan, written down so that it can be made again on any machine."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

import msgspec

from xls.fs.documents import convert, parse_toml
from xls.model.candidate import Candidate
from xls.model.errors import XlsError, check_format
from xls.model.names import ENTRY_ID, package_name, package_version, split_id
from xls.model.origins import DebFile, DebianTool, FromFolder, FromRecipe, Ingested
from xls.model.value import Value
from xls.resolve.plan import Step, in_order

FORMAT = 1
_HEADER = "# Written by xls. Commit this file; change it with `xls lock`.\n"
_RELOCK = "restore it from version control, or delete it and run `xls lock`"


class Locked(Value, frozen=True):
    name: str
    version: str
    platform: str
    origin: Literal["catalog", "debian", "debian-package", "store", "folder", "recipe"]
    checksum: str
    suite: str = ""
    date: str = ""
    series: str = ""
    file: str = ""
    size: int = 0
    indirect: bool = False
    """An entry that another refers to by hash; it was no choice of the resolver's."""
    compiler: bool = False
    library: bool = False
    roots: tuple[str, ...] = ()
    dependencies: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    """`package: dependency...`, where this tool's closure took other alternatives than usual."""

    @property
    def entry(self) -> str:
        return f"{self.name}/{self.version}-{self.checksum.removeprefix('xls:')}"

    @property
    def order(self) -> tuple[str, bool, str, str, str, str]:
        is_part = self.origin == "debian-package"
        return self.platform, is_part, self.name, self.version, self.suite, self.checksum


class Lock(Value, frozen=True):
    version: int
    package: tuple[Locked, ...] = ()

    @classmethod
    def parse(cls, data: bytes, path: Path) -> "Lock":
        try:
            document = parse_toml(data, path)
        except XlsError as error:
            raise XlsError(error.code, error.cause, _RELOCK) from error
        if isinstance(document.get("version"), int):
            check_format(path, document["version"], FORMAT)
        lock = convert(document, cls, path)
        return cls(lock.version, tuple(sorted(lock.package, key=lambda one: one.order)))

    def encode(self) -> bytes:
        blocks = [f"{_HEADER}version = {self.version}\n"]
        for package in self.package:
            lines = ["[[package]]"]
            for key, value in msgspec.to_builtins(package).items():
                if isinstance(value, tuple | list) and len(value) > 1:
                    lines += [f"{key} = [", *(f"    {json.dumps(item)}," for item in value), "]"]
                else:
                    lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
            blocks.append("\n".join(lines) + "\n")
        return "\n".join(blocks).encode()

    def with_plan(
        self, platform: str, roots: Sequence[Step], deps_of: Callable[[str], tuple[str, ...]]
    ) -> "Lock":
        """This lock with one platform's packages replaced. `deps_of` tells of stored entries."""
        stored = (one for one in self.package if one.origin == "store")
        known = {one.entry: one.dependencies for one in stored}
        writer = _Writer(platform, lambda entry: known[entry] if entry in known else deps_of(entry))
        for step in sorted(in_order(roots), key=lambda step: str(step.candidate)):
            writer.add(step)
        others = [one for one in self.package if one.platform != platform]
        return Lock(FORMAT, tuple(sorted({*others, *writer.records()}, key=lambda one: one.order)))

    def candidates(self, platform: str) -> dict[str, list[Candidate]]:
        """The locked choices that can be made again from the lock alone, by name."""
        ours = [one for one in self.package if one.platform == platform]
        parts = {f"{one.name} {one.version}": one for one in ours if one.origin == "debian-package"}
        found: dict[str, list[Candidate]] = {}
        for one in ours:
            try:
                if not one.indirect and (candidate := _candidate(one, parts)):
                    found.setdefault(one.name, []).append(candidate)
            except (KeyError, ValueError) as error:
                cause = f"xls.lock is damaged at {one.name} {one.version}: {error}"
                raise XlsError("bad-lock", cause, _RELOCK) from error
        return found


class _Writer:
    def __init__(self, platform: str, deps_of: Callable[[str], tuple[str, ...]]) -> None:
        self._platform, self._deps_of = platform, deps_of
        self._tools: list[Locked] = []
        self._parts: dict[str, Locked] = {}
        self._stored: dict[str, tuple[str, ...]] = {}
        self._chosen: set[str] = set()

    def records(self) -> list[Locked]:
        entries = (
            Locked(
                *(name, version, self._platform, "store", f"xls:{digest}"),
                indirect=entry_id not in self._chosen,
                dependencies=deps,
            )
            for entry_id, deps in self._stored.items()
            for name, version, digest in [split_id(entry_id)]
        )
        return [*self._tools, *self._parts.values(), *entries]

    def add(self, step: Step) -> None:
        candidate, origin = step.candidate, step.candidate.origin
        needs = tuple(
            sorted({f"{s.candidate.name} {s.candidate.version}" for s in (*step.deps, *step.tools)})
        )
        identity = candidate.name, candidate.version, self._platform
        if isinstance(origin, DebianTool):
            self._debian(candidate, origin)
        elif isinstance(origin, FromFolder | FromRecipe) and not candidate.entry:
            kind: Literal["folder", "recipe"] = (
                "folder" if isinstance(origin, FromFolder) else "recipe"
            )
            self._tools.append(
                Locked(*identity, kind, f"blake3:{origin.digest}", dependencies=needs)
            )
        else:
            self._chosen.add(candidate.entry)
            self._entry(candidate.entry)

    def _entry(self, entry_id: str) -> None:
        if entry_id not in self._stored:
            self._stored[entry_id] = self._deps_of(entry_id)
            for dep in self._stored[entry_id]:
                self._entry(dep)

    def _debian(self, candidate: Candidate, origin: DebianTool) -> None:
        choices = []
        for deb in origin.debs:
            record = Locked(
                *(deb.name, deb.version, self._platform, "debian-package", f"sha256:{deb.sha256}"),
                file=deb.file,
                size=deb.size,
                dependencies=deb.depends,
            )
            if (
                self._parts.setdefault(f"{deb.name} {deb.version}", record).dependencies
                != deb.depends
            ):
                choices.append(" ".join([f"{deb.name}:", *deb.depends]))
        main = next(deb for deb in origin.debs if deb.name == origin.roots[0])
        self._tools.append(
            Locked(
                *(candidate.name, candidate.version, self._platform),
                "catalog" if origin.catalog else "debian",
                f"sha256:{main.sha256}",
                *(origin.suite, origin.date, origin.series),
                compiler=candidate.compiler,
                library=candidate.library,
                roots=origin.roots,
                dependencies=tuple(f"{deb.name} {deb.version}" for deb in origin.debs),
                choices=tuple(choices),
            )
        )


def _candidate(one: Locked, parts: dict[str, Locked]) -> Candidate | None:
    if one.origin == "debian-package":
        return None
    name, version = package_name(one.name), package_version(one.version)
    digest = one.checksum.partition(":")[2]
    if one.origin == "store":
        if not ENTRY_ID.fullmatch(one.entry):
            raise ValueError("its checksum is malformed")
        return Candidate(name, version, Ingested(), one.entry)
    if one.origin in ("folder", "recipe"):
        return None
    chosen = {line.split(":")[0]: tuple(line.split()[1:]) for line in one.choices}
    debs = {
        part.name: DebFile(
            *(part.name, part.version, part.file, part.size, part.checksum.removeprefix("sha256:")),
            chosen.get(part.name, part.dependencies),
        )
        for part in (parts[needed] for needed in one.dependencies)
    }
    if (
        absent := {*one.roots, *(name for deb in debs.values() for name in deb.depends)}
        - debs.keys()
    ):
        raise ValueError(f"it lacks {min(absent)}")
    if not one.roots or not re.fullmatch(r"[\w.]* \w*", f"{one.series} {one.date}"):
        raise ValueError("its roots, series or date are malformed")
    if debs[one.roots[0]].sha256 != digest:
        raise ValueError(f"its checksum differs from that of its package {one.roots[0]}")
    ordered = tuple(debs[name] for name in sorted(debs))
    origin = DebianTool(
        one.suite, one.date, one.roots, ordered, one.origin == "catalog", one.series
    )
    return Candidate(name, version, origin, compiler=one.compiler, library=one.library)


def differences(old: Lock, new: Lock) -> Iterator[str]:
    """What has changed, a line for each package; tools come before Debian's single packages."""

    def by_name(records: Iterable[Locked]) -> dict[tuple[bool, str], list[Locked]]:
        grouped: dict[tuple[bool, str], list[Locked]] = {}
        for one in sorted(records, key=lambda one: one.order):
            grouped.setdefault((one.origin == "debian-package", one.name), []).append(one)
        return grouped

    gone, come = by_name({*old.package} - {*new.package}), by_name({*new.package} - {*old.package})
    for key in sorted(gone.keys() | come.keys()):
        name = f"deb:{key[1]}" if key[0] else key[1]
        before, after = (
            ", ".join(one.version for one in side.get(key, ())) for side in (gone, come)
        )
        if not (before and after):
            yield f"add {name} {after}" if after else f"remove {name} {before}"
        elif before != after:
            yield f"change {name} {before} to {after}"
        else:
            pairs = zip(*map(msgspec.structs.astuple, (gone[key][0], come[key][0])), strict=True)
            fields = [
                f for f, (a, b) in zip(Locked.__struct_fields__, pairs, strict=True) if a != b
            ]
            yield f"change the {' and '.join(fields)} of {name} {before}"
