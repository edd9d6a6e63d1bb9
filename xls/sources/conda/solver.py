"""Asking rattler what the channels offer, and for a package's closure."""

import asyncio
import sys
import threading
import time
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any, TypeVar

import rattler
from rattler.exceptions import InvalidPackageNameError, SolverError

from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.sources.conda.channels import Channel, Channels, unreachable
from xls.sources.conda.pins import NOARCH, Archive

_SUBDIRS = {"x86_64": "linux-64", "aarch64": "linux-aarch64"}
_SYSTEM = {"__unix": "0", "__linux": "5.10", "__glibc": "2.36"}
"""What packages may ask of the system. It is fixed, so that every host makes the same choice.
Programs run on the stored C library, which is this new from Debian 12 on."""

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
    def __init__(self, channels: Channels, target: Platform) -> None:
        self._channels, self._target = channels, target
        self._subdirs = (NOARCH, _SUBDIRS[target.machine])
        self._indexes: dict[Channel, list[rattler.SparseRepoData]] = {}
        for number, channel in enumerate(channels.all):
            # rattler only tells channels apart by this, and so never sees their credentials.
            stand_in = rattler.Channel(f"file:///channel-{number + 1}")
            indexes = self._indexes[channel] = []
            for subdir in self._subdirs:
                if file := channels.index(channel, subdir):
                    with self._reading(channel):
                        indexes.append(rattler.SparseRepoData(stand_in, subdir, file))

    @contextmanager
    def _reading(self, channel: Channel) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            for subdir in self._subdirs:
                self._channels.discard(channel, subdir)
            raise unreachable(channel, f"its index is damaged ({error})") from error

    def names(self) -> list[str]:
        return sorted({name for index in self._all() for name in index.package_names()})

    def _all(self) -> list[rattler.SparseRepoData]:
        return [index for indexes in self._indexes.values() for index in indexes]

    def versions(self, name: str, build: str = "*") -> list[str]:
        """Newest first. Priority is strict: only the first channel that has the name counts."""
        try:
            package = rattler.PackageName(name)
        except InvalidPackageNameError:  # Other sources allow a `+`.
            return []
        for channel, indexes in self._indexes.items():
            with self._reading(channel):
                records = [record for index in indexes for record in index.load_records(package)]
            if records:
                # Sorted as text first, so that 1.0 and 1.0.0, which are equal, keep one order.
                fitting = (one for one in records if fnmatchcase(str(one.build), build))
                spellings = sorted({str(record.version) for record in fitting})
                return sorted(spellings, key=rattler.Version, reverse=True)
        return []

    def closure(
        self,
        name: str,
        version: str,
        build: str,
        companions: Sequence[str],
        constraints: Sequence[str] = (),
    ) -> tuple[Archive, ...]:
        """The package's own archive, and then the others by name."""
        solving = rattler.solve_with_sparse_repodata(
            [f"{name} =={version} {build}", *companions],
            self._all(),
            constraints=constraints,
            virtual_packages=self._virtual_packages(),
            channel_priority=rattler.ChannelPriority.Strict,
        )
        try:
            archives = list(map(_archive, wait_for(solving)))
        except (SolverError, OSError, ValueError) as error:
            cause = f"conda:{name}@{version} cannot be installed: {str(error).strip()}"
            remedy = "ask for another version, or add the channel that has what it needs"
            raise XlsError(Code.UNINSTALLABLE, cause, remedy) from error
        return tuple(sorted(archives, key=lambda one: (one.name != name, one.name)))

    def _virtual_packages(self) -> list[rattler.GenericVirtualPackage]:
        facts = [(name, version, "0") for name, version in _SYSTEM.items()]
        facts.append(("__archspec", "1", self._target.machine))
        return [
            rattler.GenericVirtualPackage(
                rattler.PackageName(name), rattler.Version(version), rattler.BuildString(build)
            )
            for name, version, build in facts
        ]


def _archive(record: rattler.RepoDataRecord) -> Archive:
    if not record.sha256:
        raise ValueError(f"its channel gives no SHA-256 for {record.file_name}")
    # The record's own `subdir` is the package's claim, which need not be where it lies.
    subdir = record.url.rsplit("/", 2)[1]
    return Archive(f"{subdir}/{record.file_name}", record.sha256.hex(), record.size or 0)
