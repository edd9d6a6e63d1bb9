"""The Debian archive behind the cache: suites' indexes, and packages' files."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

from xls.config import Config
from xls.fs.files import write_atomically
from xls.fs.parallel import in_parallel
from xls.model.errors import XlsError
from xls.model.platform import Platform
from xls.model.report import Advance, counted
from xls.net.cache import Cache, key_of
from xls.net.urls import redact
from xls.sources.debian import mirror
from xls.sources.debian.pins import DebFile
from xls.sources.debian.suite import Suite, read_release, write_suite


class Transport(Protocol):
    def index(self, mirror: str, suite: str, *, have: str) -> tuple[str, bytes | None]:
        """A suite's verified Release text and list of packages; no list if `have` is its key."""

    def files(self, mirror: str, debs: Sequence[DebFile], advance: Advance) -> list[DebFile]:
        """Put files in the cache; returns those that the mirror does not have."""


class Archive:
    def __init__(self, config: Config, cache: Cache, target: Platform) -> None:
        self._settings, self._mirrors = config.settings, config.mirrors
        self._cache, self._target = cache, target
        self._suites: dict[str, Suite] = {}

    @cached_property
    def mirror(self) -> str:
        chosen = self._settings.debian.mirror or self._mirrors.table.get("debian")
        url = chosen or mirror.host_mirror() or mirror.OFFICIAL_MIRROR
        url = self._mirrors.apply(url.rstrip("/"))
        url = Path(url).as_uri() if url.startswith("/") else url
        if not re.fullmatch(r"[a-z0-9+]+:[^\s#]+", url):
            cause = f"the Debian mirror {redact(url)!r} is not a URL"
            raise XlsError("bad-setting", cause, "set debian.mirror to one like http://HOST/debian")
        return url

    @cached_property
    def _keys(self) -> bytes:
        return mirror.trusted_keys(self._settings.debian.keyring)

    @cached_property
    def _transport(self) -> Transport:
        from xls.sources.debian import apt

        choice = self._settings.debian.transport
        if choice == "apt" or (choice == "auto" and apt.available()):
            return apt.AptTransport(self._cache, self._keys, self._target)
        from xls.sources.debian.direct import DirectTransport

        return DirectTransport(self._cache, self._keys, self._target)

    def suites(self) -> Iterator[Suite]:
        """The supported suites, oldest first, each fetched only when it is reached."""
        for name in self._settings.debian.suites:
            if name not in self._suites:
                self._suites[name] = self._suite(name)
            yield self._suites[name]

    def cached_suites(self) -> list[Suite]:
        """Those that the cache has, however old."""
        found = (Suite.open(name, self._path(name)) for name in self._settings.debian.suites)
        return [suite for suite in found if suite]

    def _path(self, name: str) -> Path:
        if not re.fullmatch(r"[a-z][a-z0-9.-]*", name):
            cause = f"{name!r} is not a Debian suite"
            raise XlsError("bad-setting", cause, "set debian.suites to names like stable")
        # What one keyring vouched for must not serve a user of another.
        key = key_of(f"{self.mirror} {self._settings.debian.keyring} {self._target.debian}")
        return self._cache.root / f"debian/{name}-{key}.v1.mdb"

    def _suite(self, name: str) -> Suite:
        path = self._path(name)
        checked = path.with_suffix(".checked")

        def cached() -> Suite | None:
            fresh = self._cache.is_fresh(checked, self._settings.debian.max_age)
            return Suite.open(name, path) if fresh else None

        if suite := cached():
            return suite
        self._cache.require_network(f"the index of Debian {name}")
        with self._cache.lock(path.name, f"the index of Debian {name}"):
            return cached() or self._update(name, path, checked)

    def _update(self, name: str, path: Path, checked: Path) -> Suite:
        self._cache.report.step(f"fetching the index of Debian {name}")
        self._cache.folder("debian")
        old = Suite.open(name, path)
        have = checked.read_text() if old and checked.exists() else ""
        try:
            text, packages = self._transport.index(self.mirror, name, have=have)
        except XlsError as error:
            if old is None or error.code != "network" or self._cache.stale_before:
                raise
            self._cache.report.warn(f"{error.cause}; using the index from the cache")
            return old
        release = read_release(text, name)
        if old and release.date < old.release.date:
            self._cache.report.warn(f"the mirror's index of {name} is older than the cached one")
            return old
        if packages is not None:
            write_suite(path, release, packages)
        write_atomically(checked, key_of(text).encode())
        suite = Suite.open(name, path)
        assert suite
        return suite

    def fetch(self, debs: Sequence[DebFile], *, date: str = "") -> dict[str, Path]:
        """Each package's file, by name. With a `date`, the snapshot service is the last resort."""
        found = in_parallel(lambda deb: self._cache.find(deb.checksum), debs)
        missing = [deb for deb, path in zip(debs, found, strict=True) if path is None]
        if missing:
            self._cache.require_network(f"{missing[0].name} {missing[0].version}")
            label = f"downloading {counted(len(missing), 'package')}"
            size = sum(deb.size for deb in missing)
            with self._cache.report.progress(label, size, in_bytes=True) as advance:
                if gone := self._transport.files(self.mirror, missing, advance):
                    self._recover(gone, date, advance)
        return {deb.name: self._cache.path_of(deb.checksum) for deb in debs}

    def _recover(self, gone: list[DebFile], date: str, advance: Advance) -> None:
        service = self._mirrors.apply(self._settings.debian.snapshot.rstrip("/"))
        tried = ""
        if date and service not in ("", "off"):
            self._cache.report.step("the mirror has dropped files; trying the snapshot service")
            try:
                if not (gone := self._transport.files(f"{service}/{date}", gone, advance)):
                    return
                tried = ", and so has the snapshot service"
            except XlsError as error:
                tried = f", and the snapshot service failed ({error.cause})"
        others = f" and {len(gone) - 1} more" if gone[1:] else ""
        raise XlsError(
            "dropped",
            f"the Debian mirror has dropped {gone[0].name} {gone[0].version}{others}{tried}",
            "move to current versions with `xls lock --upgrade` in a project, else `xls upgrade`",
        )
