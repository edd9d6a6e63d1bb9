"""Reading a repository. Nothing that it says is used before its signature has been checked."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from xls.fs.documents import decode_record
from xls.fs.files import write_atomically
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.names import ENTRY_ID
from xls.model.origins import FromRepository
from xls.model.platform import host_platform
from xls.model.report import Advance
from xls.model.versions import version_key
from xls.share import index as layout
from xls.share.index import MAX_INDEX, REPUBLISH, Build, Envelope, Release
from xls.share.storage import Readable, open_readable
from xls.sources.cache import Cache, key_of
from xls.sources.registry import Remote
from xls.sources.reply import NotFound
from xls.sources.urls import redact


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
    def __init__(self, remote: Remote, location: str, cache: Cache, state: Path) -> None:
        self.remote, self._location, self._cache = remote, location, cache
        self._seen = seen_folder(state, remote)
        self._copies = cache.root / "repositories" / key_of(location)
        self._releases: dict[str, list[Release]] = {}

    @cached_property
    def _storage(self) -> Readable:
        storage = open_readable(self._location, self._cache.report)
        if storage.local and not read_config(storage, self._location):
            remedy = f"mount it, or run `xls repo remove {self.remote.name}`"
            raise XlsError("no-repository", f"the repository {self._location} is not there", remedy)
        return storage

    def _fetch(self, path: str) -> tuple[bytes | None, bytes | None]:
        """A file's content, and what to cache once that has been accepted."""
        copy = self._copies / path.replace("/", "-")
        validators, cached = None, None
        if not self._storage.local:
            with suppress(OSError, ValueError):
                header, _, body = copy.read_bytes().partition(b"\n")
                validators, cached = json.loads(header), body
            if self._cache.offline:
                return cached, None
        try:
            reply = self._storage.read(path, limit=MAX_INDEX, validators=validators)
        except NotFound:
            return None, None
        except XlsError as error:
            # Without a copy this must fail: the name would else be taken from a later source.
            if cached is None or error.code != "network":
                remedy = f"{error.remedy}; to do without it, `xls repo remove {self.remote.name}`"
                raise self._refuse("repository", error.cause, remedy) from error
            self._cache.report.warn(f"{error.cause}; using the index from the cache")
            return cached, None
        if reply.body is None or self._storage.local:
            return reply.body or cached, None
        return reply.body, json.dumps(reply.validators).encode() + b"\n" + reply.body

    def _keep(self, path: str, copy: bytes | None) -> None:
        if copy:
            self._copies.mkdir(parents=True, exist_ok=True)
            write_atomically(self._copies / path.replace("/", "-"), copy)

    def _refuse(self, code: str, what: str, remedy: str) -> XlsError:
        return XlsError(code, f"the repository {self.remote.name}: {what}", remedy)

    def _check_serial(self, name: str, serial: int | None) -> None:
        note = self._seen / name
        last = int(text) if note.exists() and (text := note.read_text()).isdecimal() else 0
        if (serial or 0) < last and not (serial is None and self._cache.offline):
            raise self._refuse(
                "replay",
                f"its index of {name} is {'older than one seen before' if serial else 'gone'}",
                "a mirror may be behind; if this is meant, remove the repository and add it again",
            )
        if serial and serial > last:
            with suppress(PermissionError):
                self._seen.mkdir(parents=True, exist_ok=True)
                write_atomically(note, str(serial).encode())

    def releases(self, name: str) -> list[Release]:
        """This platform's, whoever signed each."""
        if name not in self._releases:
            path = layout.index_path(name)
            data, copy = self._fetch(path)
            index = None
            if data is not None:
                where = f"{redact(self._location)}/{path}"
                envelope = Envelope.parse(data, where)
                if not (self.remote.unsigned or envelope.is_trusted(self.remote.keys)):
                    raise self._untrusted(f"its index of {name}")
                index = envelope.index(name, where)
            self._check_serial(name, index.serial if index else None)
            self._keep(path, copy)
            ours = (
                r
                for r in (index.releases if index else ())
                if r.build.platform == host_platform().name
            )
            self._releases[name] = list(ours)
        return self._releases[name]

    def _untrusted(self, what: str) -> XlsError:
        again = f"xls repo add {self.remote.name} {redact(self.remote.location)} --key PUBLIC_KEY"
        remedy = f"if its owner has a new key, trust it with `{again}`"
        return self._refuse("signature", f"{what} has no valid signature by a trusted key", remedy)

    def vouched(self, release: Release) -> Build:
        build = release.build
        if not (self.remote.unsigned or release.is_trusted(self.remote.keys)):
            raise self._untrusted(f"{build.name}@{build.version}")
        return self._well_formed(build)

    def _well_formed(self, build: Build) -> Build:
        if not re.fullmatch("[0-9a-f]{64}", build.sha256) or not all(
            map(ENTRY_ID.fullmatch, (build.id, *build.references))
        ):
            raise self._refuse("damaged", f"its record of {build.name} is malformed", REPUBLISH)
        return build

    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        visible = [one for one in self.releases(name) if not one.hidden] if not debian else []
        for release in sorted(
            visible, key=lambda one: version_key(one.build.version), reverse=True
        ):
            # The index is signed. A release's own signature matters only if it is chosen.
            build = self._well_formed(release.build)
            yield Candidate(
                *(name, build.version, FromRepository(self.remote.name, build.suite), build.id),
                description=build.description,
                compiler=build.compiler,
                library=build.library,
                yanked=release.yanked,
            )

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        """From the unsigned `index.json`, so only for searching."""
        data, copy = self._fetch(layout.RLINE_INDEX)
        self._keep(layout.RLINE_INDEX, copy)
        with suppress(ValueError, TypeError, KeyError):
            listed = [
                (one["pkg_name"], one["version"], one["xls"]) for one in json.loads(data or "[]")
            ]
            return [
                (str(n), str(v), str(x.get("description", "")))
                for n, v, x in listed
                if not x.get("hidden")
            ]
        return []

    def artifact(self, build: Build, advance: Advance) -> Path:
        """The package's file, with the signed checksum."""
        path, what = layout.artifact_path(build.sha256), f"{build.id} from {self.remote.name}"
        return self._cache.obtain(
            build.sha256,
            what,
            lambda to: self._storage.download(path, to, size=build.size, advance=advance),
            local=self._storage.local,
        )
