"""Asking rattler what the channels offer, and for a package's closure."""

import asyncio
import itertools
import json
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Coroutine, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeVar

import rattler
from rattler.exceptions import SolverError

from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.sources.conda.channels import Channels
from xls.sources.conda.indexes import Indexes
from xls.sources.conda.package_file import name_in, record_of
from xls.sources.conda.pins import NOARCH, SUBDIRS, Archive, CondaPrefix
from xls.sources.conda.virtual_packages import Records, VirtualPackages, glibc_needed

T = TypeVar("T")


def wait_for(call: Coroutine[Any, Any, T]) -> T:
    """Run one of rattler's asynchronous calls, and return its result.

    rattler delivers the result from a native thread. The interpreter crashes if it exits while
    that thread still runs Python code, so this also waits for the thread to leave."""
    others = set(sys._current_frames())
    try:
        return asyncio.run(call)
    finally:
        others |= {thread.ident or 0 for thread in threading.enumerate()}
        deadline = time.monotonic() + 1
        while sys._current_frames().keys() - others and time.monotonic() < deadline:
            time.sleep(0.001)


class Solver:
    def __init__(self, channels: Channels, target: Platform, system: VirtualPackages) -> None:
        self._indexes = Indexes(channels, (NOARCH, SUBDIRS[target.machine]))
        self._system = system

    def names(self) -> list[str]:
        return self._indexes.names()

    def expect(self, names: Collection[str]) -> None:
        """The versions of all of these will be asked for."""
        self._indexes.expect(names)

    def versions(self, name: str, build: str = "*") -> list[str]:
        """Newest first."""
        fitting = (one for one in self._indexes.records(name) if fnmatchcase(str(one.build), build))
        # Sorted as text first, so that 1.0 and 1.0.0, which are equal, keep one order.
        spellings = sorted({str(record.version) for record in fitting})
        return sorted(spellings, key=rattler.Version, reverse=True)

    def closure(
        self,
        name: str,
        version: str,
        build: str,
        companions: Sequence[str],
        constraints: Sequence[str] = (),
        files: Sequence[Path] = (),
    ) -> tuple[Archive, ...]:
        """The package's own archive, and then the others by name."""
        spec = f"{name} =={version} {build}"
        try:
            prefix = self.prefix([spec], {name: companions}, constraints, files=files)
        except XlsError as error:
            if error.code == Code.UNINSTALLABLE:
                error.cause = f"conda:{name}@{version} cannot be installed: {error.cause}"
            raise
        return tuple(sorted(prefix.archives, key=lambda one: one.name != name))

    def prefix(
        self,
        specs: Sequence[str],
        companions: Mapping[str, Sequence[str]],
        constraints: Sequence[str] = (),
        kept: Sequence[Archive] = (),
        files: Sequence[Path] = (),
    ) -> CondaPrefix:
        """`companions` has, for the package of each of `specs`, those that it is to bring along.
        The archives of `kept` stay if they can. The packages in `files` come before all others."""
        wanted = [*specs, *(name for names in companions.values() for name in names)]

        def solve(virtual_packages: list[rattler.GenericVirtualPackage]) -> Records:
            solving = rattler.solve_with_sparse_repodata(
                wanted,
                indexes,
                locked_packages=list(_records_of(kept, indexes)),
                constraints=constraints,
                virtual_packages=virtual_packages,
                channel_priority=rattler.ChannelPriority.Strict,
            )
            return wait_for(solving)

        try:
            given = list(map(_index_of_file, files))
            records = (record for index in given for record in index.load_all_records())
            needed = [spec for record in records for spec in record.depends]
            indexes = [*given, *self._indexes.for_solving([*wanted, *needed])]
            return _prefix_of(self._system.solve(solve), companions)
        except (SolverError, OSError, ValueError) as error:
            remedy = "ask for another version, or add the channel that has what it needs"
            remedy += self._system.hint(str(error))
            raise XlsError(Code.UNINSTALLABLE, str(error).strip(), remedy) from error


def _archive(record: rattler.RepoDataRecord) -> Archive:
    if not record.sha256:
        raise ValueError(f"its channel gives no SHA-256 for {record.file_name}")
    # The record's own `subdir` is the package's claim, which need not be where it lies.
    subdir = record.url.rsplit("/", 2)[1]
    if subdir not in (NOARCH, *SUBDIRS.values()) or not record.url.startswith(str(record.channel)):
        subdir = record.subdir  # Its index has a `base_url`.
    file = f"{subdir}/{record.file_name}"
    return Archive(file, record.sha256.hex(), record.size or 0, glibc_needed(record))


def _prefix_of(
    records: Sequence[rattler.RepoDataRecord], companions: Mapping[str, Sequence[str]]
) -> CondaPrefix:
    by_name = {_archive(record).name: record for record in records}
    archives, needs = [], {}
    for name, record in sorted(by_name.items()):
        archives.append(_archive(record))
        named = {*map(name_in, record.depends), *companions.get(name, ())}
        if present := named & by_name.keys():
            needs[name] = tuple(sorted(present))
    return CondaPrefix(tuple(archives), needs, tuple(sorted(companions)))


def _records_of(
    archives: Sequence[Archive], indexes: Sequence[rattler.SparseRepoData]
) -> Iterator[rattler.RepoDataRecord]:
    """Of those that are still on offer."""
    for archive in archives:
        name = rattler.PackageName(archive.name)
        records = (record for index in indexes for record in index.load_records(name))
        same = (one for one in records if one.sha256 and one.sha256.hex() == archive.sha256)
        yield from itertools.islice(same, 1)


def _index_of_file(file: Path) -> rattler.SparseRepoData:
    """That of a channel which has just this package."""
    archive, record = record_of(file)
    subdir, _, name = archive.file.partition("/")
    table = "packages.conda" if name.endswith(".conda") else "packages"
    with tempfile.NamedTemporaryFile() as index:
        index.write(json.dumps({table: {name: record}}).encode())
        index.flush()
        channel = rattler.Channel(f"file:///given-{archive.sha256}")
        return rattler.SparseRepoData(channel, subdir, index.name)
