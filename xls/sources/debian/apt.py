"""Fetching with the host's apt-get, so that its proxies, credentials and expiry policy hold."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from xls.fs.files import children, remove_tree
from xls.fs.ownership import is_shared, reopen_to_group
from xls.fs.process import Finished, run
from xls.fs.scratch import scratch_folder
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.report import Advance
from xls.net import clock
from xls.net.cache import Cache, key_of
from xls.net.reply import Refused
from xls.net.urls import redact
from xls.sources.debian.control import listed_files
from xls.sources.debian.pins import DebFile
from xls.sources.debian.suite import BeginDownload, SuiteAbsent

# The host's hooks act on the host's own state: some delete its downloads or rebuild its caches.
_PRIVATE = """
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Update::Post-Invoke-Stats;
#clear APT::Architectures;
#clear APT::Default-Release;
#clear Acquire::IndexTargets::deb::Packages::KeepCompressed;
APT::Update::Error-Mode "any";
Acquire::GzipIndexes "false";
Acquire::Languages "none";
Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "";
"""
_CHANGE_USER = 1 << 6 | 1 << 7
"""CAP_SETGID and CAP_SETUID."""


def available() -> bool:
    return shutil.which("apt-get") is not None and Path("/etc/apt").is_dir()


def _is_only_user() -> bool:
    """In a container there may be no other user for apt to become, or no right to become one."""
    with suppress(OSError):
        if Path("/proc/self/uid_map").read_text().split()[::2] == ["0", "1"]:
            return True
        held = re.search(rb"(?m)^CapEff:\s+(\w+)", Path("/proc/self/status").read_bytes())
        if held and os.geteuid() == 0:
            return int(held[1], 16) & _CHANGE_USER != _CHANGE_USER
    return False


def _releases(folder: Path) -> list[Path]:
    return [*folder.glob("*_InRelease"), *folder.glob("*_Release")]


def _release_text(file: Path) -> str:
    return file.read_text(errors="replace").partition("-----BEGIN PGP SIGNATURE")[0]


class _ListWatcher:
    """Follows the download of a list of packages by the file that apt is writing.

    Where apt only fetches the differences to a list that it has, there is nothing to report.
    """

    def __init__(self, lists: Path, architecture: str, begin: BeginDownload) -> None:
        self._lists, self._architecture, self._begin = lists, architecture, begin
        self._advance: Advance | None = None
        self._size = self._shown = 0

    def look(self) -> None:
        with suppress(OSError):  # apt renames its files as it goes.
            for file in self._lists.glob(f"partial/*_binary-{self._architecture}_Packages.[xg]z"):
                self._start([file.suffix])
                self._show(file.stat().st_size)

    def finish(self) -> None:
        """A quick download may have been over before the first look."""
        self._start([".xz", ".gz", ""])
        self._show(self._size)

    def _start(self, suffixes: Sequence[str]) -> None:
        if self._advance:
            return
        releases = [*_releases(self._lists / "partial"), *_releases(self._lists)]
        if not releases:
            return
        release = _release_text(releases[0])
        files = listed_files(release)
        for suffix in suffixes:
            if listed := files.get(f"main/binary-{self._architecture}/Packages{suffix}"):
                _, self._size = listed
                self._advance = self._begin(release, self._size)
                return

    def _show(self, done: int) -> None:
        if self._advance:
            self._advance(done - self._shown)
            self._shown = done


class AptTransport:
    def __init__(self, cache: Cache, keys: bytes, target: Platform) -> None:
        self._cache, self._keys, self._architecture = cache, keys, target.architecture

    def _own(self, state: str) -> str:
        """apt closes its state to other users, so each member of a group has their own."""
        return f"{state}-{os.geteuid()}" if is_shared(self._cache.root) else state

    @contextmanager
    def _apt(
        self, state: Path, mirror: str, suite: str, trust: str
    ) -> Iterator[Callable[..., Finished]]:
        """A way to run apt-get with one source, and all of its state in `state`."""
        (state / "lists/partial").mkdir(parents=True, exist_ok=True)
        (state / "archives/partial").mkdir(parents=True, exist_ok=True)
        # Run by root, apt checks signatures as another user, who may not get into the home.
        with scratch_folder(Path("/tmp"), "xls-apt-") as folder:
            folder.chmod(0o755)
            keys = folder / ("keys.asc" if self._keys.lstrip().startswith(b"-----") else "keys.gpg")
            keys.write_bytes(self._keys)
            keys.chmod(0o644)
            (folder / "none").mkdir()
            (folder / "status").touch()
            (folder / "apt.conf").write_text(_PRIVATE)
            (folder / "sources.list").touch(0o600)
            options = f"arch={self._architecture} target=Packages signed-by={keys} {trust}"
            (folder / "sources.list").write_text(f"deb [{options}] {mirror} {suite} main\n")
            settings = {
                "Dir::State::lists": state / "lists",
                "Dir::State::status": folder / "status",
                "Dir::State::extended_states": folder / "extended_states",
                "Dir::Cache": state,
                "Dir::Etc::sourcelist": folder / "sources.list",
                "Dir::Etc::sourceparts": folder / "none",
                "Dir::Etc::preferences": folder / "none/preferences",
                "Dir::Etc::preferencesparts": folder / "none",
                "APT::Architecture": self._architecture,
            }
            if _is_only_user():
                settings["APT::Sandbox::User"] = "root"
            command = ["apt-get", "-q", "-c", str(folder / "apt.conf")]
            command += [
                word for key, value in settings.items() for word in ("-o", f"{key}={value}")
            ]

            def apt_get(*words: str, tick: Callable[[], None] | None = None) -> Finished:
                env = {**os.environ, "LC_ALL": "C"}
                try:
                    return run([*command, *words], cwd=state, env=env, tick=tick)
                finally:
                    reopen_to_group(state)

            yield apt_get

    def index(
        self, mirror: str, suite: str, *, have: str, begin: BeginDownload
    ) -> tuple[str, bytes | None]:
        # Each architecture's index has a lock of its own, so they must not share apt's state.
        key = key_of(f"{mirror} {suite} {self._architecture}")
        state = self._cache.folder(self._own(f"debian/apt-{key}"))
        watcher = _ListWatcher(state / "lists", self._architecture, begin)
        with self._apt(state, mirror, suite, "allow-insecure=no") as apt_get:
            options = ("--allow-releaseinfo-change", "-o", "pkgCacheFile::Generate=false")
            done = apt_get("update", *options, tick=watcher.look)
        releases = _releases(state / "lists")
        lists = list(state.glob(f"lists/*_binary-{self._architecture}_Packages"))
        if done.status or "Failed to fetch" in done.errors or not releases:
            remove_tree(state)  # apt would take up what it has refused, and refuse it again.
            if re.search(rb"(?m)^Err:.* Release\n +(404|410|File not found)", done.output):
                raise SuiteAbsent(f"{redact(mirror)} has no suite {suite}")
            raise _failure(done, f"apt-get cannot get a signed index of {suite} from {mirror}")
        if re.search(rb"(?m)^Get:.* Packages \[", done.output):
            watcher.finish()
        release = _release_text(releases[0])
        if key_of(release) == have:
            return release, None
        if lists:
            return release, lists[0].read_bytes()
        # apt does not fetch a list that is empty.
        if re.search(rf" 0 main/binary-{self._architecture}/Packages\n", release):
            return release, b""
        raise SuiteAbsent(f"{suite} at {redact(mirror)} has no packages for {self._architecture}")

    def files(self, mirror: str, debs: Sequence[DebFile], advance: Advance) -> list[DebFile]:
        """apt is shown a list of just these files. Their checksums are from a signed index or a
        lockfile, so it need not load a whole suite, and can fetch what a suite no longer lists."""
        with self._cache.lock("debian-apt", "its Debian downloads"):
            if not (wanted := [deb for deb in debs if not self._cache.find(deb.checksum)]):
                return []
            state = self._cache.root / self._own("debian/apt-download")
            remove_tree(state)
            try:
                done = self._download(state, mirror, wanted, advance)
                got = {path.name.partition("_")[0]: path for path in state.glob("*.deb")}
                left = []
                for deb in wanted:
                    if deb.name in got and got[deb.name].stat().st_size == deb.size:
                        self._cache.adopt(got[deb.name], deb.checksum, deb.file)
                    else:
                        left.append(deb)
            finally:
                remove_tree(state)
        gone = re.findall(
            r"^E: Failed to fetch .*(?: 404 | 410 |not found)", done.errors, re.M | re.I
        )
        if len(gone) < len(left):
            raise _failure(done, f"apt-get cannot fetch {left[0].name} from {mirror}")
        return left

    def _download(
        self, state: Path, mirror: str, debs: Sequence[DebFile], advance: Advance
    ) -> Finished:
        shown = 0

        def tick() -> None:
            nonlocal shown
            with suppress(OSError):
                size = sum(path.stat().st_size for path in children(state) if path.suffix == ".deb")
                advance(size - shown)
                shown = size

        with self._apt(state, mirror, "xls", "trusted=yes") as apt_get:
            told = apt_get("update", "--print-uris")
            name = re.search(rb"' (\S+_binary-(?!all_)\S+_Packages) ", told.output)
            if name is None:
                raise _failure(told, f"apt-get cannot use {mirror}")
            stanzas = (
                f"Package: {deb.name}\nVersion: {deb.version}\nArchitecture: all\n"
                f"Filename: {deb.file}\nSize: {deb.size}\nSHA256: {deb.sha256}\n\n"
                for deb in debs
            )
            (state / "lists" / os.fsdecode(name[1])).write_text("".join(stanzas))
            done = apt_get("download", *(deb.name for deb in debs), tick=tick)
        tick()
        return done


def _failure(done: Finished, what: str) -> XlsError:
    said = [line[3:] for line in done.errors.splitlines() if re.match("E: |W: (GPG|Fail)", line)]
    reason = "; ".join(said[:2]) or done.last_words
    cause = redact(f"{what}: {reason}")
    if re.search("not valid yet|Not live until|in the future", reason):
        return clock.doubted(Code.CLOCK, cause, "set debian.mirror to another mirror")
    if re.search("EXPKEYSIG|EXPSIG|Expired on", reason):
        return clock.doubted(
            Code.SIGNATURE, cause, "upgrade xls, or set debian.keyring to newer keys"
        )
    if re.search("Release file .* is expired", reason):
        return clock.doubted(Code.EXPIRED, cause, "set debian.mirror to another mirror")
    if re.search("(expired|not yet valid) certificate|certificate (has exp|is not yet)", reason):
        return clock.doubted(Code.NETWORK, cause, "set debian.mirror to another mirror")
    if re.search(r"  403 ", reason):
        return Refused(cause)
    if re.search("Hash Sum mismatch|unexpected size", reason):
        code, remedy = Code.CHECKSUM, "the mirror is out of step or not to be trusted; try another"
    elif re.search("signature|not signed|NO_PUBKEY|GPG", reason):
        code, remedy = (
            Code.SIGNATURE,
            "for an archive that Debian does not sign, set debian.keyring",
        )
    else:
        code, remedy = Code.NETWORK, "check the connection, or set debian.mirror; or use --offline"
    return XlsError(code, cause, remedy)
