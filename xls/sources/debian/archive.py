"""The Debian archive behind the cache: suites' indexes, and packages' files."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from xls.config import Config
from xls.fs.files import write_atomically
from xls.fs.parallel import in_parallel
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.report import Advance, counted
from xls.net.cache import Cache, key_of
from xls.net.reply import Refused
from xls.net.urls import redact
from xls.sources.debian import mirror, snapshots
from xls.sources.debian.control import parse_stanza
from xls.sources.debian.pins import SECURITY_POOL, DebFile
from xls.sources.debian.suite import (
    BeginDownload,
    Index,
    Suite,
    SuiteAbsent,
    read_release,
    write_index,
)
from xls.sources.settings import DebianSettings

_ALIASES = ("stable", "testing", "unstable", "oldstable", "oldoldstable")
"""The names that pass from one release to the next."""
_CURRENT = ("stable", "testing")
_UNRELEASED = ("testing", "unstable", "sid")
"""Their fixes arrive as ordinary uploads."""
_MIRROR_FAULTS = (
    Code.NETWORK,
    Code.OFFLINE,
    Code.EXPIRED,
    Code.SIGNATURE,
    Code.CHECKSUM,
    Code.BAD_INDEX,
    Code.CLOCK,
)


class Transport(Protocol):
    def index(
        self, mirror: str, suite: str, *, have: str, begin: BeginDownload
    ) -> tuple[str, bytes | None]:
        """A suite's verified Release text and list of packages; no list if `have` is its key."""

    def files(self, mirror: str, debs: Sequence[DebFile], advance: Advance) -> list[DebFile]:
        """Put files in the cache; returns those that the mirror does not have."""


class Archive:
    def __init__(self, config: Config, cache: Cache, target: Platform) -> None:
        self._settings, self._mirrors = config.section(DebianSettings), config.mirrors
        self._cache, self._target = cache, target
        self._suites: dict[str, Suite | None] = {}
        self._failures: dict[str, XlsError] = {}
        """A mirror that is down is waited for once, however many tools are looked up."""
        self._without_updates: set[str] = set()
        """The suites that the security archive does not have, until the user has been told."""
        self._has_announced = False
        self._announcing = threading.Lock()

    @cached_property
    def _chosen_mirror(self) -> str | None:
        return self._settings.mirror or self._mirrors.table.get("debian")

    @cached_property
    def _usual_mirror(self) -> str:
        return (self._chosen_mirror or mirror.host_mirror() or mirror.OFFICIAL_MIRROR).rstrip("/")

    @cached_property
    def mirror(self) -> str:
        return self._url(self._usual_mirror, "debian.mirror")

    @cached_property
    def security(self) -> str:
        """The security archive's address; "" if it is switched off."""
        url = self._settings.security
        if url == "off":
            return ""
        if not (url or self._chosen_mirror) and self.mirror == self._usual_mirror:
            url = mirror.host_security() or ""
        return self._url(url, "debian.security") if url else self._default_security()

    def _default_security(self) -> str:
        """Where `mirrors` redirects only the main archive, it is sought beside the new place."""
        usual = mirror.security_for(self._usual_mirror)
        redirected = self._mirrors.apply(usual)
        if redirected == usual:
            return mirror.security_for(self.mirror)
        return self._url(usual, "mirrors")

    def _url(self, url: str, setting: str) -> str:
        url = self._mirrors.apply(url.rstrip("/"))
        url = Path(url).as_uri() if url.startswith("/") else url
        if not re.fullmatch(r"[a-z0-9+]+:[^\s#]+", url):
            cause = f"the Debian mirror {redact(url)!r} is not a URL"
            raise XlsError(Code.BAD_SETTING, cause, f"set {setting} to one like http://HOST/debian")
        return url

    @cached_property
    def _keys(self) -> bytes:
        return mirror.trusted_keys(self._settings.keyring)

    @cached_property
    def _transport(self) -> Transport:
        from xls.sources.debian import apt

        choice = self._settings.transport
        if choice == "apt" or (choice == "auto" and apt.available()):
            return apt.AptTransport(self._cache, self._keys, self._target)
        from xls.sources.debian.direct import DirectTransport

        return DirectTransport(self._cache, self._keys, self._target)

    def suites(self) -> Iterator[Suite]:
        """Those that can be read, in order of preference, each fetched only when it is reached."""
        names = self._settings.suites
        for name in names:
            if suite := self._suite(name):
                yield suite
        if names and not any(map(self._suite, names)):
            raise SuiteAbsent(f"{redact(self.mirror)} has none of the suites {', '.join(names)}")

    def must_fetch_after(self, suite: Suite) -> bool:
        """Whether reading the next suite takes a download of its whole index."""
        names = self._settings.suites
        later = names[names.index(suite.name) + 1 :]
        if not later or self._cache.offline:
            return False
        path = self._path(self.mirror, later[0])
        return not (path.exists() or path.with_suffix(".absent").exists())

    def alias_of(self, codename: str) -> str:
        """What a release is called at present, such as `stable`, if its suite has been read."""
        for name in _ALIASES:
            if (suite := self._suites.get(name)) and suite.release.codename == codename:
                return name
        return ""

    def cached_suites(self) -> Iterator[Suite]:
        """Those that the cache has, however old, with their security updates and without."""
        for name in self._settings.suites:
            base_name = name.removesuffix("-backports")
            own, base = (Index.open(self._path(self.mirror, one)) for one in (name, base_name))
            if not (own and base):
                continue
            backports = None if name == base_name else own
            for updated in (base_name, base.release.codename):
                if updates := Index.open(self._path(self.security, f"{updated}-security")):
                    yield Suite(name, [base, updates], backports)
            yield Suite(name, [base], backports)

    def _suite(self, name: str) -> Suite | None:
        if name in self._failures:
            raise self._failures[name]
        if name not in self._suites:
            try:
                is_layer = name.endswith("-backports")
                self._suites[name] = self._backports(name) if is_layer else self._base(name)
            except XlsError as error:
                if not self._can_do_without(name, error):
                    self._failures[name] = error
                    raise
                self._cache.report.warn(f"going on without Debian {name}: {error.cause}")
                self._suites[name] = None
        return self._suites[name]

    def _can_do_without(self, name: str, error: XlsError) -> bool:
        if error.code not in _MIRROR_FAULTS:
            return False
        # A mirror in a bucket refuses what it lacks; a suite that was read shows access.
        if isinstance(error, Refused) and any(self._suites.values()):
            return True
        if name in ("stable", self._settings.suites[0]):
            return False
        # A mirror that is no longer updated loses testing within a week. But a connection that
        # fails once must not change where a tool comes from.
        return name != "testing" or error.code not in (Code.NETWORK, Code.OFFLINE)

    def _base(self, name: str) -> Suite | None:
        def read_base() -> Index | None:
            return self._index(self.mirror, name)

        if name == "stable":  # Side by side, the small index adds no wait.
            readers: list[Callable[[], Index | None]] = [read_base, lambda: self._updates(name)]
            base, updates = in_parallel(lambda read: read(), readers, jobs=2)
        else:  # The security archive does not keep every alias of an older suite.
            base = read_base()
            is_released = name not in _UNRELEASED
            updates = self._updates(base.release.codename) if base and is_released else None
        if base is None:
            return None
        codename = base.release.codename
        if updates and updates.release.codename != f"{codename}-security":
            # Around a release, the two archives may disagree on which suite `stable` is.
            updates = self._updates(codename)
        return Suite(name, [base, updates] if updates else [base])

    def warn_if_unpatched(self, suite: Suite) -> None:
        """Say, once, that packages are being chosen without the suite's security updates."""
        for name in (suite.name.removesuffix("-backports"), suite.release.codename):
            if name in self._without_updates:
                self._without_updates.remove(name)
                self._cache.report.warn(
                    f"packages of Debian {suite.release.codename} come without their security "
                    f"updates, since {redact(self.security)} has no {name}-security; "
                    "set debian.security to an archive that has it, or to off"
                )

    def _updates(self, name: str) -> Index | None:
        if not self.security:
            return None
        try:
            if not (updates := self._index(self.security, f"{name}-security")):
                self._without_updates.add(name)
            return updates
        except XlsError as error:
            if error.code not in _MIRROR_FAULTS:
                raise
            self._cache.report.warn(
                f"going on without the security updates of Debian {name}: {error.cause}; "
                "check debian.security, or set it to off"
            )
            return None

    def _backports(self, name: str) -> Suite | None:
        base = self._suite(name.removesuffix("-backports"))
        index = self._index(self.mirror, name) if base else None
        if base and index and index.release.codename == f"{base.release.codename}-backports":
            return base.with_backports(name, index)
        return None

    def _path(self, url: str, name: str) -> Path:
        if not re.fullmatch(r"[a-z][a-z0-9.-]*", name):
            cause = f"{name!r} is not a Debian suite"
            raise XlsError(Code.BAD_SETTING, cause, "set debian.suites to names like stable")
        # What one keyring vouched for must not serve a user of another.
        key = key_of(f"{url} {self._settings.keyring} {self._target.architecture}")
        return self._cache.root / f"debian/{name}-{key}.v1.mdb"

    def _index(self, url: str, name: str) -> Index | None:
        """None if the mirror does not have it, which is remembered for as long as an index is."""
        path = self._path(url, name)
        checked, absent = path.with_suffix(".checked"), path.with_suffix(".absent")
        max_age = self._settings.max_age

        def cached() -> Index | None:
            return Index.open(path) if self._cache.is_fresh(checked, max_age) else None

        if index := cached():
            return index
        if self._cache.is_fresh(absent, max_age):
            return None
        self._cache.require_network(f"the index of Debian {name}")
        with self._cache.lock(path.name, f"the index of Debian {name}"):
            try:
                index = cached() or self._update(url, name, path, checked)
            except SuiteAbsent as error:
                if not name.endswith("-security"):  # That is said if a package is taken.
                    self._cache.report.step(f"{error.cause}; going on without it")
                if name not in _CURRENT:  # Those never leave, so the mirror may soon be mended.
                    checked.unlink(missing_ok=True)
                    write_atomically(absent, b"")
                return None
            absent.unlink(missing_ok=True)
            return index

    def _update(self, url: str, name: str, path: Path, checked: Path) -> Index:
        with self._announcing:
            if not self._has_announced:
                self._cache.report.step("checking Debian's indexes of packages")
                self._has_announced = True
        self._cache.folder("debian")
        old = Index.open(path)
        have = checked.read_text() if old and checked.exists() else ""
        try:
            text, packages = self._download_index(url, name, have)
        except XlsError as error:
            has_left = isinstance(error, SuiteAbsent) and name not in _CURRENT
            is_passing = error.code in (Code.NETWORK, Code.CLOCK)
            # The updates that were known are better than none.
            is_passing |= error.code == Code.EXPIRED and name.endswith("-security")
            if old is None or has_left or not is_passing or self._cache.stale_before:
                raise
            self._cache.report.warn(f"{error.cause}; using the index from the cache")
            return old
        release = read_release(text, name)
        if old and release.date < old.release.date:
            self._cache.report.warn(f"the mirror's index of {name} is older than the cached one")
            return old
        if packages is not None:
            write_index(path, release, packages)
        write_atomically(checked, key_of(text).encode())
        index = Index.open(path)
        assert index
        return index

    def _download_index(self, url: str, name: str, have: str) -> tuple[str, bytes | None]:
        with ExitStack() as bars:

            def begin(release: str, size: int) -> Advance:
                codename = parse_stanza(release).get("Codename", name)
                alias = f", now {name}" if name in _ALIASES else ""
                label = f"fetching the index of Debian {codename}{alias}"
                return bars.enter_context(self._cache.report.progress(label, size, in_bytes=True))

            return self._transport.index(url, name, have=have, begin=begin)

    def fetch(self, debs: Sequence[DebFile], *, dates: Sequence[str] = ()) -> dict[str, Path]:
        """Each package's file, by name. With `dates`, the snapshot service is the last resort."""
        found = in_parallel(lambda deb: self._cache.find(deb.checksum), debs)
        missing = [deb for deb, path in zip(debs, found, strict=True) if path is None]
        if missing:
            self._cache.require_network(f"{missing[0].name} {missing[0].version}")
            label = f"downloading {counted(len(missing), 'package')}"
            size = sum(deb.size for deb in missing)
            with self._cache.report.progress(label, size, in_bytes=True) as advance:
                if gone := self._download(self.mirror, self.security, missing, advance):
                    self._recover(gone, dates, advance)
        return {deb.name: self._cache.path_of(deb.checksum) for deb in debs}

    def _download(
        self, main: str, security: str, debs: Sequence[DebFile], advance: Advance
    ) -> list[DebFile]:
        """Returns the files that neither archive has."""
        updates = [deb for deb in debs if deb.file.startswith(SECURITY_POOL)]
        others = [deb for deb in debs if not deb.file.startswith(SECURITY_POOL)]
        if updates and security:
            updates = self._transport.files(security, updates, advance)
        # A point release takes security updates into the main archive.
        others += [replace(deb, file=deb.file.replace(SECURITY_POOL, "pool/")) for deb in updates]
        gone = self._transport.files(main, others, advance) if others else []
        names = {deb.name for deb in gone}
        return [deb for deb in debs if deb.name in names]

    def _recover(self, gone: list[DebFile], dates: Sequence[str], advance: Advance) -> None:
        service = self._mirrors.apply(self._settings.snapshot.rstrip("/"))
        tried = ""
        if dates and service not in ("", "off"):
            self._cache.report.step("the mirror has dropped files; trying the snapshot service")
            try:
                for main, security in snapshots.places(service, dates):
                    if not (gone := self._download(main, security, gone, advance)):
                        return
                tried = ", and so has the snapshot service"
            except XlsError as error:
                tried = f", and the snapshot service failed ({error.cause})"
        if not self.security and gone[0].file.startswith(SECURITY_POOL):
            cause = f"{gone[0].name} {gone[0].version} is from Debian's security archive"
            remedy = "set debian.security to that archive's address, in place of off"
            raise XlsError(Code.DROPPED, cause, remedy)
        others = f" and {len(gone) - 1} more" if gone[1:] else ""
        raise XlsError(
            Code.DROPPED,
            f"the Debian mirror has dropped {gone[0].name} {gone[0].version}{others}{tried}",
            "move to current versions with `xls lock --upgrade` in a project, else `xls upgrade`",
        )
