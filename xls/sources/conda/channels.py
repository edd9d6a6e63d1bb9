"""Fetching the channels' indexes and packages. rattler fetches nothing."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from xls.config import Config
from xls.fs.parallel import in_parallel
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.report import Advance, counted
from xls.net import http
from xls.net.cache import Cache
from xls.net.urls import redact
from xls.sources.conda import condarc, repodata
from xls.sources.conda.addresses import Channel, channels_of, remark_on_defaults
from xls.sources.conda.credentials import Credentials
from xls.sources.conda.index_cache import IndexCache
from xls.sources.conda.pins import NOARCH, Archive
from xls.sources.conda.repodata import SHARDED, WHOLE, Shard, ShardIndex

_NOT_FROM_THERE = (Code.NOT_FOUND, Code.NETWORK, Code.OFFLINE, Code.CHECKSUM, Code.TOO_LARGE)
_MAX_SHARD = 64 << 20


class Channels:
    def __init__(self, config: Config, cache: Cache) -> None:
        self._cache, self._mirrors = cache, config.mirrors
        self._is_on = config.is_on("conda")
        rc = condarc.read()
        self._route = rc.route
        self._credentials = Credentials(anaconda_tokens=rc.add_anaconda_token)
        self._indexes = IndexCache(cache, self._route_for)
        self._package_folders: dict[tuple[Channel, str], str] = {}
        self._turn = threading.Lock()
        self.all = channels_of(config, rc)
        self.remark = remark_on_defaults(config, rc)

    def _route_for(self, url: str) -> http.Route:
        login = self._credentials.login_for(url)
        return replace(self._route, service=login) if login else self._route

    @contextmanager
    def reading(self, channel: Channel, subdir: str) -> Iterator[None]:
        """An index that turns out to be damaged is fetched again by the next command."""
        try:
            yield
        except (OSError, ValueError) as error:
            self._indexes.discard(channel, subdir)
            raise _unreachable(channel, f"its index is damaged ({error})") from error

    def index(self, channel: Channel, subdir: str) -> ShardIndex | Path | None:
        """The channel's index of shards for one platform, or else its whole one, if it has any."""
        failure = None
        try:
            if shards := self._shard_index(channel, subdir):
                return shards
        except XlsError as error:
            if error.code not in (Code.NETWORK, Code.OFFLINE):
                raise
            failure = error
        if whole := self.whole_index(channel, subdir):
            return whole
        if failure and failure.code == Code.NETWORK:
            raise _unreachable(channel, failure.cause)
        if subdir == NOARCH:  # Every channel has this one, if only empty.
            self._indexes.discard(channel, subdir)  # It may be there the next time.
            raise _unreachable(channel, f"{redact(channel.url_of(NOARCH))} has no {WHOLE}")
        return None

    def whole_index(self, channel: Channel, subdir: str) -> Path | None:
        if folder := channel.folder:
            return folder / subdir / WHOLE if os.path.isfile(folder / subdir / WHOLE) else None
        try:
            return self._indexes.get(channel, subdir, WHOLE)
        except XlsError as error:
            if error.code != Code.NETWORK:
                raise
            raise _unreachable(channel, error.cause, error.remedy) from error

    def _shard_index(self, channel: Channel, subdir: str) -> ShardIndex | None:
        """In a folder, shards save nothing."""
        try:
            if not channel.folder:
                file = self._indexes.get(channel, subdir, SHARDED)
                return repodata.read_shard_index(file.read_bytes()) if file else None
            file = channel.folder / subdir / f"{SHARDED}.zst"
            if self.whole_index(channel, subdir) or not os.path.isfile(file):
                return None
            return repodata.read_shard_index(repodata.unpacked(file))
        except (OSError, ValueError) as error:
            raise XlsError(Code.NETWORK, f"its index is damaged ({error})", "try again") from error

    def shard(self, channel: Channel, subdir: str, index: ShardIndex, name: str) -> Shard:
        """A shard is named by its checksum, so a cached one is never out of date."""
        digest = index.shards[name].hex()
        with self.reading(channel, subdir):
            url = channel.url_in(subdir, index.info.shards_base_url or "", f"{digest}.msgpack.zst")
            url = self._mirrored(channel, url)
            file = self._obtain(url, Checksum.sha256(digest), _MAX_SHARD, lambda amount: None)
            return repodata.read_shard(file)

    def _mirrored(self, channel: Channel, url: str) -> str:
        """The channel's own address is a mirror's already."""
        return url if url.startswith(channel.url.partition("?")[0]) else self._mirrors.apply(url)

    def download_all(self, archives: Sequence[Archive]) -> list[Path]:
        missing = [one for one in archives if not self._cache.path_of(one.checksum).exists()]
        label = f"downloading {counted(len(missing), 'package')}"
        size = sum(one.size for one in missing)
        with self._cache.report.progress(label, size, in_bytes=True) as advance:
            return in_parallel(lambda one: self._from_any_channel(one, advance), archives)

    def _from_any_channel(self, archive: Archive, advance: Advance) -> Path:
        """From the first channel that has these very bytes, since a pin names no channel."""
        failures = []
        for elsewhere in (False, True):  # Only an index can say where else packages lie.
            for channel in self.all:
                try:
                    if url := self._url_of(archive, channel, elsewhere=elsewhere):
                        return self._obtain(url, archive.checksum, archive.size, advance)
                except XlsError as error:
                    if error.code not in _NOT_FROM_THERE:
                        raise
                    if error.code != Code.NOT_FOUND:
                        failures.append(error)
        if failures:
            raise failures[0]
        labels = ", ".join(channel.label for channel in self.all)
        raise XlsError(
            Code.DROPPED,
            f"{archive.file} is in none of the conda channels ({labels})",
            "add the channel that has it to conda.channels; in a project, `xls lock --upgrade` "
            "takes what is on offer",
        )

    def _url_of(self, archive: Archive, channel: Channel, *, elsewhere: bool) -> str:
        if not elsewhere:
            return channel.url_of(archive.file)
        subdir, _, name = archive.file.partition("/")
        with self._turn, self.reading(channel, subdir):
            if (channel, subdir) not in self._package_folders:
                self._package_folders[channel, subdir] = self._base_url(channel, subdir)
            folder = self._package_folders[channel, subdir]
            return folder and self._mirrored(channel, channel.url_in(subdir, folder, name))

    def _base_url(self, channel: Channel, subdir: str) -> str:
        try:
            index = self.index(channel, subdir)
        except XlsError:  # That the package is not in its usual place says more.
            return ""
        if isinstance(index, Path):
            return repodata.info_of_whole(index).base_url or ""
        return (index.info.base_url or "") if index else ""

    def _obtain(self, url: str, checksum: Checksum, limit: int, advance: Advance) -> Path:
        def fetch(to: Path) -> None:
            http.download(url, to, limit=limit, advance=advance, route=self._route_for(url))

        local = self._is_on and url.startswith("file:")
        return self._cache.obtain(checksum, redact(url), fetch, local=local)


def _unreachable(channel: Channel, why: str, remedy: str = "") -> XlsError:
    return XlsError(
        Code.NETWORK,
        f"the conda channel {channel.label} cannot be read: {why}",
        remedy or "check conda.channels, your .condarc and the connection, or use --offline",
    )
