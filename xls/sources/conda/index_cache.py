"""Keeping the index files of channels current, and serving old ones while a server fails."""

import io
import json
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from xls.archives.compression import zstd
from xls.fs.files import replacing, write_atomically
from xls.model.errors import Code, XlsError
from xls.net import http
from xls.net.cache import Cache, key_of
from xls.net.reply import NotFound, Refused, Rejected
from xls.net.urls import redact
from xls.sources.conda.addresses import Channel
from xls.sources.conda.pins import NOARCH
from xls.sources.conda.repodata import SHARDED, WHOLE

MAX_AGE = 3600
_MAX_INDEX = 1 << 30
_ABSENT = b""
"""What is cached for an index that a channel lacks."""
_SUFFIXES = {WHOLE: (".zst", ""), SHARDED: (".zst",)}


class _Damaged(XlsError):
    def __init__(self, url: str) -> None:
        super().__init__(Code.NETWORK, f"{redact(url)} is damaged", "try again")


class IndexCache:
    def __init__(self, cache: Cache, route_for: Callable[[str], http.Route]) -> None:
        self._cache, self._route_for = cache, route_for
        self._down: dict[Channel, XlsError] = {}
        """Each further request would wait as long as the one that failed."""
        self._stale: set[Channel] = set()
        self._announced: set[tuple[Channel, str]] = set()

    def get(self, channel: Channel, subdir: str, name: str) -> Path | None:
        """The file `name`, decompressed; None if the channel lacks it."""
        file = self._place(channel, subdir, name)
        if not self._cache.is_fresh(file, MAX_AGE):
            self._cache.require_network(f"the index of the conda channel {channel.label}")
            with self._cache.lock(f"conda-{file.stem}", f"the index of {channel.label}"):
                if not self._cache.is_fresh(file, MAX_AGE):
                    self._refresh_or_keep(channel, subdir, name, file)
        return file if file.stat().st_size else None

    def discard(self, channel: Channel, subdir: str) -> None:
        """So that the next command fetches it again."""
        for name in _SUFFIXES:
            with suppress(OSError):
                self._place(channel, subdir, name).unlink()

    def _place(self, channel: Channel, subdir: str, name: str) -> Path:
        return self._cache.root / "conda" / (key_of(channel.url_of(subdir)) + Path(name).suffix)

    def _refresh_or_keep(self, channel: Channel, subdir: str, name: str, file: Path) -> None:
        try:
            if channel in self._down:
                raise self._down[channel]
            self._cache.folder("conda")
            if (channel, subdir) not in self._announced:
                self._announced.add((channel, subdir))
                self._cache.report.step(f"reading the conda channel {channel.label} ({subdir})")
            self._refresh(channel, subdir, name, file)
        except XlsError as error:
            if error.code != Code.NETWORK:
                raise
            is_kept = file.exists() and file.stat().st_size > 0
            if is_kept or not isinstance(error, Rejected | Refused | _Damaged):
                self._down[channel] = error
            # That a file was absent is believed only beside an old index that is in use.
            if not is_kept and not (file.exists() and channel in self._stale):
                raise
            if channel not in self._stale:
                self._stale.add(channel)
                date = time.strftime("%Y-%m-%d %H:%M", time.localtime(file.stat().st_mtime))
                self._cache.report.warn(
                    f"using the index of the conda channel {channel.label} from {date}: "
                    + error.cause
                )

    def _refresh(self, channel: Channel, subdir: str, name: str, file: Path) -> None:
        for suffix in _SUFFIXES[name]:
            headers_file = file.with_name(f"{file.name}{suffix}.headers")
            try:
                self._fetch(channel, f"{subdir}/{name}{suffix}", file, headers_file)
                return
            except (NotFound, Refused, Rejected, _Damaged) as error:
                is_last_form = suffix == _SUFFIXES[name][-1]
                if is_last_form and not _means_absence(error, subdir, name):
                    raise
                headers_file.unlink(missing_ok=True)
        write_atomically(file, _ABSENT)

    def _fetch(self, channel: Channel, path: str, file: Path, headers_file: Path) -> None:
        validators: dict[str, str] = {}
        with suppress(OSError, ValueError):
            if file.stat().st_size:
                validators = json.loads(headers_file.read_bytes())
        url = channel.url_of(path)
        reply = http.get(url, limit=_MAX_INDEX, validators=validators, route=self._route_for(url))
        if reply.body is None:
            os.utime(file)
            return
        # A login page must not take the place of a sound index.
        if path.endswith(WHOLE) and not reply.body[:100].lstrip().startswith(b"{"):
            raise _Damaged(url)
        body = io.BytesIO(reply.body)
        try:
            with replacing(file) as new, new.open("wb") as output:
                shutil.copyfileobj(zstd.ZstdFile(body) if path.endswith(".zst") else body, output)
        except (zstd.ZstdError, EOFError) as error:
            raise _Damaged(url) from error
        write_atomically(headers_file, json.dumps(reply.validators).encode())


def _means_absence(error: XlsError, subdir: str, name: str) -> bool:
    """A bucket answers 403 for a file that it lacks, and some servers 400 for a kind of file that
    they do not know. As in conda, those are errors only for the index that every channel has."""
    if isinstance(error, Rejected):
        return name != WHOLE and error.status < 500 and error.status not in (401, 408, 429)
    return isinstance(error, NotFound) or (
        isinstance(error, Refused) and (subdir, name) != (NOARCH, WHOLE)
    )
