"""Reading a repository. Nothing that it says is used before its signature has been checked."""

import json
import re
import urllib.parse
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from xls.fs.documents import decode_record
from xls.fs.files import write_atomically
from xls.model.candidate import Candidate
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.names import ENTRY_ID, split_id
from xls.model.report import Advance
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.net import clock
from xls.net.cache import key_of
from xls.net.reply import NotFound, Refused
from xls.net.urls import Mirrors, redact
from xls.sources.abilities import Summary
from xls.sources.base import Context
from xls.sources.local import FromRepository
from xls.sources.remotes import Remote
from xls.sources.repository import index as layout
from xls.sources.repository.index import MAX_INDEX, REPUBLISH, Build, Envelope, Listed, Release
from xls.sources.repository.storage import Readable, open_readable

_Fetched = tuple[bytes | None, dict[str, str] | None]


def seen_folder(state: Path, remote: Remote) -> Path:
    """Where each index's newest serial is kept; not in the cache, which may be deleted."""
    return state / "seen" / key_of(remote.location)


def read_config(storage: Readable, location: str) -> bool:
    """Whether there is a repository here; one of a newer format is refused."""
    try:
        data = storage.read(layout.CONFIG, limit=1 << 20).body or b""
    except NotFound:
        return False
    where = f"{redact(location)}/{layout.CONFIG}"
    decode_record(data, layout.Config, where, known=layout.FORMAT, remedy="check the address")
    return True


class Repository:
    name = "repository"

    def __init__(self, remote: Remote, context: Context) -> None:
        self._is_vendor = remote is context.vendor
        mirrors = Mirrors() if self._is_vendor else context.config.mirrors
        self.remote, self._cache, self._target = remote, context.cache, context.target
        self._location = mirrors.table.get(remote.name) or mirrors.apply(remote.location)
        is_mirrored = self._location != remote.location
        self.by_project = self._is_vendor or (mirrors.by_project and is_mirrored)
        """Whether a project, and not the user, has named it or its mirror."""
        self._seen = seen_folder(context.store.state, remote)
        self._copies = self._cache.root / "repositories" / key_of(self._location)
        self._releases: dict[str, list[Release]] = {}

    @cached_property
    def _storage(self) -> Readable:
        # A project may name another bucket, but the user's keys go only to the user's endpoint.
        try:
            own, given = map(urllib.parse.urlsplit, (self.remote.location, self._location))
        except ValueError as error:
            cause = f"{redact(self._location)} is not a URL"
            raise self._refuse(Code.BAD_REPOSITORY, cause, "correct it, or its mirror") from error
        same_endpoint = (own.scheme, own.query) == (given.scheme, given.query)
        anonymous = self.by_project and not same_endpoint
        storage = open_readable(self._location, self._cache.report, anonymous=anonymous)
        if storage.local and not read_config(storage, self._location):
            remedy = f"mount it, or run `xls repo remove {self.remote.name}`"
            raise XlsError(
                Code.NO_REPOSITORY, f"the repository {self._location} is not there", remedy
            )
        return storage

    def _fetch(self, path: str, is_absent: Callable[[], bool]) -> _Fetched:
        """A file's content, or None if there is no such file. A new download comes with its
        validators, which the caller passes to `_keep` once it has accepted the content.

        S3 and CloudFront answer 403 for a file that does not exist. `is_absent` says whether such
        an answer is to be read so."""
        copy = self._copies / path.replace("/", "-")
        validators, cached = None, None
        if not self._storage.local:
            with suppress(OSError, ValueError), copy.open("rb") as stream:
                validators, cached = json.loads(stream.readline()), stream.read()
            if self._cache.offline:
                return cached, None
        try:
            reply = self._storage.read(path, limit=MAX_INDEX, validators=validators)
        except NotFound:
            return None, None
        except XlsError as error:
            if isinstance(error, Refused) and cached is None and is_absent():
                return None, None
            # Without a copy this must fail: the name would otherwise be taken from a later source.
            if cached is None or error.code != Code.NETWORK:
                remedy = f"{error.remedy}; to do without it, `xls repo remove {self.remote.name}`"
                raise self._refuse(Code.REPOSITORY, error.cause, remedy) from error
            self._cache.report.warn(f"{error.cause}; using the index from the cache")
            return cached, None
        if reply.body is None or self._storage.local:
            return reply.body or cached, None
        return reply.body, reply.validators

    def _keep(self, path: str, body: bytes | None, validators: dict[str, str] | None) -> None:
        if body is not None and validators is not None:
            self._copies.mkdir(parents=True, exist_ok=True)
            header = json.dumps(validators).encode() + b"\n"
            write_atomically(self._copies / path.replace("/", "-"), header + body)

    @cached_property
    def _grants_access(self) -> bool:
        try:
            return read_config(self._storage, self._location)
        except Refused:
            return False

    @cached_property
    def _listing(self) -> list[Listed]:
        data, validators = self._fetch(layout.RLINE_INDEX, lambda: self._grants_access)
        self._keep(layout.RLINE_INDEX, data, validators)
        return layout.parse_listing(data) or []

    def _lacks(self, name: str) -> bool:
        """Whether a 403 for this name's index can only mean that there is none. A name that the
        repository is known to have must not be taken from a later source."""
        if not self._grants_access or (self._seen / name).exists():
            return False
        return all(listed.pkg_name != name for listed in self._listing)

    def _refuse(self, code: Code, what: str, remedy: str) -> XlsError:
        return XlsError(code, f"the repository {self.remote.name}: {what}", remedy)

    def _check_serial(self, name: str, serial: int | None) -> None:
        """Refuse an index that is older than one seen before, and remember the newest."""
        note = self._seen / name
        text = note.read_text() if note.exists() else ""
        last = int(text) if text.isdecimal() else 0
        if (serial or 0) < last and not (serial is None and self._cache.offline):
            what = f"its index of {name} is {'older than one seen before' if serial else 'gone'}"
            if serial and clock.is_ahead(last):
                what += ", which is dated in the future: its publisher's clock was ahead"
            raise self._refuse(
                Code.REPLAY,
                what,
                "a mirror may be behind; if this is meant, remove the repository and add it again",
            )
        # A project's mirror of an unsigned repository could give any serial at all.
        if serial and serial > last and not (self.by_project and self.remote.unsigned):
            with suppress(PermissionError):
                self._seen.mkdir(parents=True, exist_ok=True)
                write_atomically(note, str(serial).encode())

    def releases(self, name: str) -> list[Release]:
        """The releases for the target. Their own signatures are left to `verified`."""
        if name not in self._releases:
            path = layout.index_path(name)
            data, validators = self._fetch(path, lambda: self._lacks(name))
            index = None
            if data is not None:
                where = f"{redact(self._location)}/{path}"
                envelope = Envelope.parse(data, where)
                if not (self.remote.unsigned or envelope.is_trusted(self.remote.keys)):
                    raise self._untrusted(f"its index of {name}")
                index = envelope.index(name, where)
            if not self._is_vendor:  # A vendor folder gets older when an old commit is checked out.
                self._check_serial(name, index.serial if index else None)
            self._keep(path, data, validators)
            releases = index.releases if index else ()
            self._releases[name] = [r for r in releases if r.build.platform == self._target.name]
        return self._releases[name]

    def release_of(self, entry_id: str) -> Release | None:
        releases = self.releases(split_id(entry_id)[0])
        return next((release for release in releases if release.build.id == entry_id), None)

    def _untrusted(self, what: str) -> XlsError:
        again = f"xls repo add {self.remote.name} {redact(self.remote.location)} --key PUBLIC_KEY"
        remedy = f"if its owner has a new key, trust it with `{again}`"
        return self._refuse(
            Code.SIGNATURE, f"{what} has no valid signature by a trusted key", remedy
        )

    def verified(self, release: Release) -> Build:
        build = release.build
        if not (self.remote.unsigned or release.is_trusted(self.remote.keys)):
            raise self._untrusted(f"{build.name}@{build.version}")
        return self._well_formed(build)

    def _well_formed(self, build: Build) -> Build:
        has_valid_ids = all(map(ENTRY_ID.fullmatch, (build.id, *build.references)))
        if not (has_valid_ids and re.fullmatch("[0-9a-f]{64}", build.sha256)):
            raise self._refuse(Code.DAMAGED, f"its record of {build.name} is malformed", REPUBLISH)
        return build

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        """Newest first. The index is signed; a release's signature matters once it is chosen."""
        visible = [release for release in self.releases(package.name) if not release.hidden]
        offers = list(map(self._candidate, visible))
        yield from sorted(offers, key=lambda one: version_key(one.version), reverse=True)

    def _candidate(self, release: Release) -> Candidate:
        build = self._well_formed(release.build)
        return Candidate(
            build.name,
            build.version,
            FromRepository(self.remote.name, build.suite),
            build.id,
            build.description,
            compiler=build.compiler,
            library=build.library,
            yanked=release.yanked,
        )

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        """From the unsigned `index.json`, so only for searching."""
        for listed in self._listing:
            if listed.xls and not listed.xls.hidden:
                version = str(listed.version)
                yield Summary(listed.pkg_name, version, listed.xls.description, "repository")

    def artifact(self, build: Build, advance: Advance) -> Path:
        """The package's file, with the signed checksum."""
        path, what = layout.artifact_path(build.sha256), f"{build.id} from {self.remote.name}"
        return self._cache.obtain(
            Checksum.sha256(build.sha256),
            what,
            lambda to: self._storage.download(path, to, size=build.size, advance=advance),
            local=self._storage.local,
        )
