"""Where the channels are, and fetching their indexes and packages. rattler fetches nothing."""

import io
import json
import os
import shutil
import urllib.parse
import urllib.request
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from xls.archives.compression import zstd
from xls.config import Config
from xls.fs.files import replacing, write_atomically
from xls.fs.parallel import in_parallel
from xls.model.errors import Code, XlsError
from xls.model.report import Advance, counted
from xls.model.value import Value
from xls.net import http
from xls.net.cache import Cache, key_of
from xls.net.reply import NotFound, Refused
from xls.net.urls import is_folder, quote_path, redact
from xls.sources.conda import condarc
from xls.sources.conda.pins import NOARCH, Archive

MAX_AGE = 3600
_MAX_INDEX = 1 << 30
_NOT_FROM_THERE = (Code.NOT_FOUND, Code.NETWORK, Code.OFFLINE, Code.CHECKSUM, Code.TOO_LARGE)
_ABSENT = b""
"""What is cached for a platform that a channel has no index for."""


class Channel(Value, frozen=True):
    label: str
    """As it was named, without credentials."""
    url: str

    @property
    def folder(self) -> Path | None:
        parts = urllib.parse.urlsplit(self.url)
        return Path(urllib.request.url2pathname(parts.path)) if parts.scheme == "file" else None

    def url_of(self, file: str) -> str:
        base, mark, query = self.url.partition("?")
        return f"{base.rstrip('/')}/{quote_path(file)}{mark}{query}"


def _names(config: Config, rc: condarc.Condarc) -> list[str]:
    """`conda.channels` if it is set, else those of `.condarc`, else the default."""
    groups = {"defaults": rc.default_channels, "nodefaults": [], **rc.custom_multichannels}

    def members(names: list[str]) -> list[str]:
        return list(dict.fromkeys(one for name in names for one in groups.get(name, [name])))

    setting = config.each["conda.channels"]
    own = members(list(setting.value))
    if not own:
        cause = f"conda.channels names no channel that xls can find, in {setting.place}"
        raise XlsError(Code.BAD_SETTING, cause, "list names such as conda-forge, URLs or folders")
    return (members(rc.channels) or own) if setting.source == "default" else own


def _address(name: str, rc: condarc.Condarc) -> str:
    """The URL of a channel that is given as a name, a folder or a URL."""
    if mirrors := rc.mirrored_channels.get(name):
        name = mirrors[0]
    if is_folder(name):
        return Path(os.path.abspath(os.path.expanduser(name))).as_uri()
    if "://" in name:
        return name
    for start in sorted(rc.custom_channels, key=len, reverse=True):
        if f"{name}/".startswith(f"{start.rstrip('/')}/"):
            return f"{rc.custom_channels[start].rstrip('/')}/{name}"
    if rc.channel_alias:
        return f"{rc.channel_alias.rstrip('/')}/{name}"
    import rattler

    default_server = rattler.Channel("conda-forge").base_url.removesuffix("conda-forge/")
    return default_server + name


class Channels:
    def __init__(self, config: Config, cache: Cache) -> None:
        self._cache = cache
        self._is_on = config.is_on("conda")
        rc = condarc.read()
        self._route = rc.route
        self.all = []
        for name in _names(config, rc):
            url = config.mirrors.apply(_address(name, rc))
            try:
                urllib.parse.urlsplit(url)
            except ValueError as error:
                cause = f"the conda channel {redact(name)} is not a valid URL"
                raise XlsError(Code.BAD_SETTING, cause, "correct it") from error
            self.all.append(Channel(redact(name), url))

    def index(self, channel: Channel, subdir: str) -> Path | None:
        """A channel's `repodata.json` for one platform, if it has packages for that."""
        try:
            found = self._index(channel, subdir)
        except XlsError as error:
            if error.code != Code.NETWORK:
                raise
            raise unreachable(channel, error.cause) from error
        if found is None and subdir == NOARCH:  # Every channel has this one, if only empty.
            raise unreachable(channel, f"{redact(channel.url_of(NOARCH))} has no repodata.json")
        return found

    def discard(self, channel: Channel, subdir: str) -> None:
        """Drop a cached index, so that the next command fetches it again."""
        with suppress(OSError):
            self._cached(channel, subdir).unlink()

    def _cached(self, channel: Channel, subdir: str) -> Path:
        return self._cache.root / "conda" / f"{key_of(channel.url_of(subdir))}.json"

    def _index(self, channel: Channel, subdir: str) -> Path | None:
        if folder := channel.folder:
            file = folder / subdir / "repodata.json"
            return file if os.path.isfile(file) else None
        file = self._cached(channel, subdir)
        if not self._cache.is_fresh(file, MAX_AGE):
            self._cache.require_network(f"the index of the conda channel {channel.label}")
            with self._cache.lock(f"conda-{file.stem}", f"the index of {channel.label}"):
                if not self._cache.is_fresh(file, MAX_AGE):
                    self._cache.folder("conda")
                    self._refresh(channel, subdir, file)
        if file.stat().st_size:
            return file
        if subdir == NOARCH:  # The channel may be there the next time.
            self.discard(channel, subdir)
        return None

    def _refresh(self, channel: Channel, subdir: str, file: Path) -> None:
        self._cache.report.step(f"reading the conda channel {channel.label} ({subdir})")
        for suffix in (".zst", ""):
            headers_file = file.with_suffix(f".headers{suffix}")
            validators: dict[str, str] = {}
            with suppress(OSError, ValueError):
                if file.stat().st_size:
                    validators = json.loads(headers_file.read_bytes())
            url = channel.url_of(f"{subdir}/repodata.json{suffix}")
            try:
                reply = http.get(url, limit=_MAX_INDEX, validators=validators, route=self._route)
            except (NotFound, Refused) as error:
                # A bucket answers 403 for a file that it lacks. As in conda, that is an error only
                # for the one index which every channel has.
                if isinstance(error, Refused) and subdir == NOARCH and not suffix:
                    raise
                headers_file.unlink(missing_ok=True)
                continue
            if reply.body is None:
                file.touch()
                return
            body = io.BytesIO(reply.body)
            try:
                with replacing(file) as new, new.open("wb") as output:
                    shutil.copyfileobj(zstd.ZstdFile(body) if suffix else body, output)
            except (zstd.ZstdError, EOFError) as error:
                raise XlsError(Code.NETWORK, f"{redact(url)} is damaged", "try again") from error
            write_atomically(headers_file, json.dumps(reply.validators).encode())
            return
        write_atomically(file, _ABSENT)

    def download_all(self, archives: Sequence[Archive]) -> list[Path]:
        missing = [one for one in archives if not self._cache.path_of(one.checksum).exists()]
        label = f"downloading {counted(len(missing), 'package')}"
        size = sum(one.size for one in missing)
        with self._cache.report.progress(label, size, in_bytes=True) as advance:
            return in_parallel(lambda one: self._from_any_channel(one, advance), archives)

    def _from_any_channel(self, archive: Archive, advance: Advance) -> Path:
        """From the first channel that has these very bytes, since a pin names no channel."""
        failures = []
        for channel in self.all:
            try:
                return self._download(archive, channel, advance)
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

    def _download(self, archive: Archive, channel: Channel, advance: Advance) -> Path:
        url = channel.url_of(archive.file)

        def fetch(to: Path) -> None:
            http.download(url, to, limit=archive.size, advance=advance, route=self._route)

        local = self._is_on and channel.folder is not None
        return self._cache.obtain(archive.checksum, redact(url), fetch, local=local)


def unreachable(channel: Channel, why: str) -> XlsError:
    return XlsError(
        Code.NETWORK,
        f"the conda channel {channel.label} cannot be read: {why}",
        "check conda.channels, your .condarc and the connection, or use --offline",
    )
