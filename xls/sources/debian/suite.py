"""Suites: layered lists of packages, each an LMDB file so that a look-up parses nothing else."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from email.utils import parsedate_to_datetime
from pathlib import Path

import lmdb
import msgspec

from xls.fs.files import replacing
from xls.model.errors import Code, XlsError
from xls.model.report import Advance
from xls.model.value import Value
from xls.sources.debian.control import Relation, parse_relations, parse_stanza, version_key
from xls.sources.debian.pins import DebFile

_PRIORITIES = ("required", "important", "standard", "optional", "extra")
_BATCH = 5000

BeginDownload = Callable[[str, int], Advance]
"""Told a suite's Release text and the size of its list of packages, as that begins to arrive."""


class SuiteAbsent(XlsError):
    """The mirror answers, and has no such suite."""

    def __init__(self, cause: str) -> None:
        super().__init__(Code.NETWORK, cause, "check debian.mirror and debian.suites")


class Release(Value, frozen=True):
    codename: str
    date: str


class Package:
    def __init__(self, stanza: str) -> None:
        self.fields = parse_stanza(stanza)
        self.name = self.fields["Package"]
        self.version = self.fields.get("Version", "0")
        self.description = self.fields.get("Description", "").partition("\n")[0]

    @functools.cached_property
    def depends(self) -> list[list[Relation]]:
        return parse_relations(",".join(self.fields.get(f, "") for f in ("Pre-Depends", "Depends")))

    @functools.cached_property
    def conflicts(self) -> list[Relation]:
        listed = ",".join(self.fields.get(field, "") for field in ("Conflicts", "Breaks"))
        return [relation for group in parse_relations(listed) for relation in group]

    def provides(self, relation: Relation) -> bool:
        return any(
            given.name == relation.name and relation.allows(given.version or None)
            for (given, *_) in parse_relations(self.fields.get("Provides", ""))
        )

    @property
    def rank(self) -> tuple[int, str]:
        priority = self.fields.get("Priority", "extra")
        return _PRIORITIES.index(priority) if priority in _PRIORITIES else 9, self.name

    def file(self, depends: tuple[str, ...]) -> DebFile:
        try:
            file, size, sha256 = (self.fields[name] for name in ("Filename", "Size", "SHA256"))
            return DebFile(self.name, self.version, file, int(size), sha256, depends)
        except (KeyError, ValueError) as error:
            cause = f"the index has no file name, size or SHA-256 for {self.name}"
            raise XlsError(Code.BAD_INDEX, cause, "use another Debian mirror") from error


def read_release(text: str, suite: str) -> Release:
    """The code name and date in a Release file, which must be that of the suite asked for."""
    fields = parse_stanza(text)
    names = [fields[key] for key in ("Codename", "Suite") if key in fields]
    try:
        if suite not in names:
            raise ValueError(f"it is that of {' or '.join(names) or 'no suite'}")
        return Release(names[0], parsedate_to_datetime(fields["Date"]).strftime("%Y%m%dT%H%M%SZ"))
    except (KeyError, ValueError) as error:
        cause = f"the mirror's Release file for {suite} is unusable: {error}"
        raise XlsError(Code.BAD_INDEX, cause, "use another Debian mirror") from error


def _stanzas(packages: bytes) -> Iterator[memoryview]:
    """Views and not copies, since a suite's list has some 60 MB."""
    whole, start = memoryview(packages), 0
    while (end := packages.find(b"\n\n", start)) >= 0:
        yield whole[start:end]
        start = end + 2
    yield whole[start:]


def write_index(path: Path, release: Release, packages: bytes) -> None:
    records: dict[bytes, bytes | memoryview] = {}
    summaries = []
    wanted = re.compile(rb"\n(Package|Version|Provides|Description): *([^\n]*)")
    for stanza in _stanzas(packages):
        fields = dict(wanted.findall(b"\n" + stanza))
        if not (name := fields.get(b"Package")):
            continue
        earlier = records.get(b"p" + name)
        records[b"p" + name] = b"\n\n".join((earlier, stanza)) if earlier else stanza
        summaries.append(
            b"\t".join(fields.get(f, b"") for f in (b"Package", b"Version", b"Description"))
        )
        for virtual in re.findall(rb"(?:^|,)\s*([^\s,(]+)", fields.get(b"Provides", b"")):
            records[b"v" + virtual] = b" ".join((records.get(b"v" + virtual, b""), name))
    records[b"summaries"] = b"\n" + b"\n".join(summaries)
    records[b"release"] = msgspec.json.encode(release)
    size = 4 * len(packages) + (16 << 20)
    try:
        with (
            replacing(path) as new,
            lmdb.open(str(new), map_size=size, subdir=False, lock=False, sync=False) as env,
        ):
            keys = sorted(records)
            # A transaction holds all that it writes in memory.
            for start in range(0, len(keys), _BATCH):
                batch = [(key, bytes(records[key])) for key in keys[start : start + _BATCH]]
                with env.begin(write=True) as writing:
                    writing.cursor().putmulti(batch, append=True)
    except lmdb.Error as error:
        cause = f"cannot write Debian's index to {path.parent}: {error}"
        raise XlsError(Code.DISK_FULL, cause, "free some space, or set XLS_CACHE_DIR") from error


@functools.cache
def _environment(path: Path, inode: int) -> lmdb.Environment:
    # A process may open one LMDB file only once. The file is replaced, never changed.
    return lmdb.open(str(path), subdir=False, readonly=True, lock=False)


class Index:
    """The packages of one folder below a mirror's `dists`."""

    def __init__(self, env: lmdb.Environment) -> None:
        self._reading = env.begin(buffers=True)
        self._packages: dict[str, list[Package]] = {}
        self.release = msgspec.json.decode(self._get("release"), type=Release)

    @classmethod
    def open(cls, path: Path) -> "Index | None":
        """None if the file is missing or damaged."""
        try:
            status = path.stat()
            env = _environment(path, status.st_ino)
            whole = (env.info()["last_pgno"] + 1) * env.stat()["psize"] <= status.st_size
            return cls(env) if whole else None
        except (OSError, lmdb.Error, msgspec.DecodeError):
            return None

    def _get(self, key: str) -> str:
        return bytes(self._reading.get(key.encode()) or b"").decode(errors="replace")

    def named(self, name: str) -> list[Package]:
        """The packages of this name, newest first."""
        if name not in self._packages:
            found = [Package(stanza) for stanza in self._get(f"p{name}").split("\n\n") if stanza]
            self._packages[name] = sorted(found, key=lambda p: version_key(p.version), reverse=True)
        return self._packages[name]

    def provider_names(self, name: str) -> list[str]:
        return self._get(f"v{name}").split()

    def series(self, template: str, pattern: str) -> list[str]:
        """The values of `@series@` for which `template` names a package."""
        name = re.escape(template).replace("@series@", f"({pattern})")
        # They are searched where they are mapped: a copy of each suite's would take 20 MB.
        found = re.finditer(rf"\n{name}\t".encode(), self._reading.get(b"summaries") or b"")
        return sorted({match[1].decode() for match in found})

    def summaries(self) -> Iterator[list[str]]:
        return (line.split("\t", 2) for line in self._get("summaries").split("\n") if line)


class Suite:
    """A base index with its security updates, and perhaps backports on top of both."""

    def __init__(self, name: str, layers: Sequence[Index], backports: Index | None = None) -> None:
        self.name = name
        self._layers, self._backports = layers, backports
        self._indexes = [*layers, backports] if backports else layers
        self._packages: dict[str, list[Package]] = {}
        date = max(index.release.date for index in self._indexes)
        self.release = Release(layers[0].release.codename, date)

    def with_backports(self, name: str, backports: Index) -> "Suite":
        return Suite(name, self._layers, backports)

    def _backported(self, name: str) -> list[Package]:
        return self._backports.named(name) if self._backports else []

    def named(self, name: str) -> list[Package]:
        """Newest first, but backports last: as with apt, a dependency is one only if it must be."""
        if name not in self._packages:
            # Of two equal versions the base's is taken, since its file stays longer.
            by_version = {
                one.version: one for index in reversed(self._layers) for one in index.named(name)
            }
            newest_first = sorted(by_version, key=version_key, reverse=True)
            found = [by_version[version] for version in newest_first]
            self._packages[name] = found + self._backported(name)
        return self._packages[name]

    def has_security_update(self, name: str, *, after: str, upto: str) -> bool:
        """It still counts once a point release has taken it, or a later version, into the base."""
        updates = (one for index in self._layers[1:] for one in index.named(name))
        return any(
            version_key(after) < version_key(one.version) <= version_key(upto) for one in updates
        )

    def offering(self, name: str) -> list[Package]:
        """What may be asked for by this name. Backports offer only what they add to their base."""
        return self._backported(name) if self._backports else self.named(name)

    def providers(self, name: str) -> list[Package]:
        names = {other for index in self._indexes for other in index.provider_names(name)}
        found = [one for other in names for one in self.named(other)]
        return sorted(found, key=lambda one: (one in self._backported(one.name), one.rank))

    def meeting(self, relation: Relation) -> list[Package]:
        real = [one for one in self.named(relation.name) if relation.allows(one.version)]
        return real + [one for one in self.providers(relation.name) if one.provides(relation)]

    def series(self, template: str, pattern: str) -> list[str]:
        return sorted({one for index in self._indexes for one in index.series(template, pattern)})

    def summaries(self) -> Iterator[list[str]]:
        """The name, version and description of what it offers."""
        if self._backports:
            yield from self._backports.summaries()
            return
        updated = {row[0]: row for index in self._layers[1:] for row in index.summaries()}
        for row in self._layers[0].summaries():
            update = updated.pop(row[0], None)
            yield update if update and version_key(update[1]) > version_key(row[1]) else row
        yield from updated.values()
