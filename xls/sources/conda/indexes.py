"""What the channels offer, as rattler's records. Only the shards that are needed are read."""

import tempfile
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import rattler
from rattler.exceptions import InvalidPackageNameError

from xls.fs.parallel import in_parallel
from xls.model.errors import Code, XlsError
from xls.sources.base import Unreached
from xls.sources.conda.addresses import Channel
from xls.sources.conda.channels import Channels
from xls.sources.conda.package_file import name_in
from xls.sources.conda.repodata import Shard, ShardIndex, as_whole

_AT_ONCE = 16
_MOST_SHARDS = 300
"""For a search that finds more names, the whole index is the lighter load on the server."""


class _Index:
    """That of one channel for one platform."""

    def __init__(self, channels: Channels, number: int, channel: Channel, subdir: str) -> None:
        self._channels, self.channel, self._subdir = channels, channel, subdir
        # rattler only tells channels apart by this, and so never sees their credentials.
        self._stand_in = rattler.Channel(f"file:///channel-{number + 1}")
        self._shards: dict[str, Shard] = {}
        found = channels.index(channel, subdir)
        self.sharded = found if isinstance(found, ShardIndex) else None
        self._whole = self._open(found) if isinstance(found, Path) else None

    def _open(self, file: Path) -> rattler.SparseRepoData:
        with self._channels.reading(self.channel, self._subdir):
            return rattler.SparseRepoData(self._stand_in, self._subdir, file)

    def names(self) -> Iterable[str]:
        if self.sharded:
            return self.sharded.shards
        return self._whole.package_names() if self._whole else ()

    def take_whole(self) -> bool:
        """Use the whole index from now on, if the channel has one."""
        if self.sharded and (file := self._channels.whole_index(self.channel, self._subdir)):
            self.sharded, self._whole = None, self._open(file)
        return not self.sharded

    def fetch(self, names: Iterable[str]) -> None:
        if not (index := self.sharded):
            return
        wanted = [name for name in names if name in index.shards and name not in self._shards]

        def shard(name: str) -> Shard:
            return self._channels.shard(self.channel, self._subdir, index, name)

        try:
            self._shards.update(zip(wanted, in_parallel(shard, wanted, jobs=_AT_ONCE), strict=True))
        except XlsError as error:
            try:
                if self.take_whole():  # A mirror may have copied the list and not the shards.
                    return
            except XlsError:
                pass  # The first failure says more.
            code = Code.OFFLINE if error.code == Code.OFFLINE else Code.NETWORK
            cause = f"the conda channel {self.channel.label} cannot be read: {error.cause}"
            raise Unreached(code, cause, error.remedy) from error

    def with_packages(self, names: Collection[str]) -> list[rattler.SparseRepoData]:
        """It may have others too. Their shards must have been fetched."""
        if not self.sharded:
            return [self._whole] if self._whole else []
        shards = [self._shards[name] for name in sorted(names) if name in self._shards]
        if not shards:
            return []
        with tempfile.NamedTemporaryFile() as file:
            file.write(as_whole(shards))
            file.flush()
            return [self._open(Path(file.name))]

    def records(self, name: str) -> list[rattler.RepoDataRecord]:
        try:
            package = rattler.PackageName(name)
        except InvalidPackageNameError:  # Other sources allow a `+`.
            return []
        self.fetch([name])
        with self._channels.reading(self.channel, self._subdir):
            return [
                one for part in self.with_packages([name]) for one in part.load_records(package)
            ]

    def needed_by(self, name: str) -> set[str]:
        """What any build of the package depends on."""
        if self.sharded:
            records = self._shards[name].records() if name in self._shards else []
            specs = {str(spec) for record in records for spec in record.get("depends") or ()}
        else:
            specs = {spec for record in self.records(name) for spec in record.depends}
        return {name_in(spec) for spec in specs}


class Indexes:
    def __init__(self, channels: Channels, subdirs: Sequence[str]) -> None:
        self._all = [
            _Index(channels, number, channel, subdir)
            for number, channel in enumerate(channels.all)
            for subdir in subdirs
        ]

    def names(self) -> list[str]:
        return sorted({name for index in self._all for name in index.names()})

    def records(self, name: str) -> list[rattler.RepoDataRecord]:
        """Priority is strict: only the first channel that has the name counts."""
        for channel in dict.fromkeys(index.channel for index in self._all):
            own = (index for index in self._all if index.channel == channel)
            if records := [record for index in own for record in index.records(name)]:
                return records
        return []

    def expect(self, names: Collection[str]) -> None:
        """The records of all of these will be asked for."""
        for index in self._all:
            if len(names) <= _MOST_SHARDS or not index.take_whole():
                index.fetch(names)

    def for_solving(self, specs: Iterable[str]) -> list[rattler.SparseRepoData]:
        """With all that the packages of `specs` could come to need."""
        seen: set[str] = set()
        names = set(map(name_in, specs))
        while names and any(index.sharded for index in self._all):
            seen |= names
            for index in self._all:
                index.fetch(names)
            needed = (index.needed_by(name) for index in self._all for name in names)
            names = set().union(*needed) - seen
        return [part for index in self._all for part in index.with_packages(seen)]
