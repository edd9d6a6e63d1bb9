"""Reading a registry's index, from a folder or over HTTP."""

import posixpath
import urllib.parse
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from xls.cabin.manifest import conditions
from xls.cabin.manifest.model import VERSION, Dependency, Manifest
from xls.cabin.manifest.semver import Requirement, is_version, sort_key
from xls.cabin.manifest.tables import is_package_name
from xls.cabin.observer import Observer
from xls.cabin.settings import Index
from xls.fs.documents import parse_json, read_bytes
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError, check_format
from xls.model.value import Value
from xls.net.reply import NotFound
from xls.net.urls import redact

T = TypeVar("T")
SCHEMA = 1
CONFIG = "config.json"
_MAX_INDEX = 64 << 20


class Layout(Value, frozen=True):
    """A registry's `config.json`."""

    schema: int
    kind: str
    packages: str
    artifacts: str


class Source(Value, frozen=True):
    format: str
    path: str


class Revision(Value, frozen=True):
    checksum: str | None = None
    source: Source | None = None


class _Need(Value, frozen=True):
    version: str
    optional: bool = False
    features: tuple[str, ...] = ()
    default_features: bool = True
    target: str | None = None


class _Features(Value, frozen=True):
    default: tuple[str, ...] = ()
    features: dict[str, tuple[str, ...]] = {}


class _Entry(Revision, frozen=True):
    dependencies: dict[str, str | _Need] = {}
    dev_dependencies: dict[str, str | _Need] = {}
    features: _Features | None = None
    yanked: bool = False
    revision: str = ""
    revisions: dict[str, Revision] = {}


class PackageFile(Value, frozen=True):
    schema: int
    name: str
    versions: dict[str, dict[str, Any]]


class Archive(Value, frozen=True):
    checksum: Checksum
    format: str
    location: str
    """A URL. Empty if the index does not say where it is."""


class Release(Value, frozen=True):
    summary: Manifest
    """What the index says of its manifest."""
    yanked: bool
    archives: tuple[Archive, ...]
    """Its revisions, the current one first."""
    entry: dict[str, Any]
    """As the index has it."""


def decode(data: bytes, kind: type[T], where: str) -> T:
    document = parse_json(data, Path(where))
    if isinstance(document, dict) and isinstance(document.get("schema"), int):
        check_format(where, document["schema"], SCHEMA)
    try:
        return msgspec.convert(document, kind)
    except msgspec.ValidationError as error:
        raise damaged(where, error) from error


def damaged(where: object, problem: object) -> XlsError:
    cause = f"{redact(str(where))} is not a registry's index: {problem}"
    return XlsError(Code.BAD_INDEX, cause, "check the registry's address, or publish it again")


class Registry:
    def __init__(self, index: Index, observer: Observer) -> None:
        self.index, self._observer = index, observer
        self._is_folder = index.kind == "index-path"
        self._releases: dict[str, list[Release]] = {}

    def _read(self, path: str) -> bytes | None:
        place = f"{self.index.location}/{path}"
        if self._is_folder:
            return read_bytes(Path(place), any_size=True) if self._observer.exists(place) else None
        from xls.net import http

        self._observer.is_complete = False
        try:
            return http.get(place, limit=_MAX_INDEX, same_origin=True).body
        except NotFound:
            return None

    @cached_property
    def _packages(self) -> str:
        where = f"{self.index.location}/{CONFIG}"
        data = self._read(CONFIG)
        if data is None and self._is_folder and Path(self.index.location).is_dir():
            return "."
        if data is None:
            cause = f"there is no registry at {redact(self.index.location)}"
            raise XlsError(Code.NO_REGISTRY, cause, "check its path or URL")
        return checked_layout(data, where).packages

    def releases(self, name: str) -> list[Release]:
        """Newest first."""
        if name not in self._releases:
            path = posixpath.normpath(f"{self._packages}/{name}.json")
            data, where = self._read(path), f"{self.index.location}/{path}"
            listed = decode(data, PackageFile, where) if data else PackageFile(SCHEMA, name, {})
            try:
                if listed.name != name:
                    raise ValueError(f"it describes {listed.name}")
                found = [self._release(name, *one, where) for one in listed.versions.items()]
            except ValueError as error:  # msgspec's errors are of this kind too.
                raise damaged(where, error) from error
            found.sort(key=lambda release: sort_key(release.summary.version), reverse=True)
            self._releases[name] = found
        return self._releases[name]

    def _release(self, name: str, version: str, given: dict[str, Any], where: str) -> Release:
        if not is_version(version):
            raise ValueError(f"{version!r} is not a version")
        entry = msgspec.convert(given, _Entry)
        needs = [_dependency(*one, dev=False) for one in entry.dependencies.items()]
        needs += [_dependency(*one, dev=True) for one in entry.dev_dependencies.items()]
        table = entry.features or _Features()
        features = table.features | {"default": table.default}
        summary = Manifest(Path(where), name, version, dependencies=tuple(needs), features=features)
        revisions = sorted(entry.revisions.items(), key=lambda one: one[0] != entry.revision)
        listed = [revision for _, revision in revisions] or [entry]
        archives = tuple(self._archive(one, where) for one in listed if one.checksum)
        return Release(summary, entry.yanked, archives, given)

    def _archive(self, revision: Revision, where: str) -> Archive:
        algorithm, _, digest = (revision.checksum or "").partition(":")
        checksum, source = Checksum(algorithm, digest), revision.source
        if source is None:
            return Archive(checksum, "tar.gz", "")
        if source.format not in ("tar.gz", "zip") or algorithm != "sha256":
            raise ValueError(f"an archive is a {source.format} with a {algorithm}")
        if self._is_folder:
            return Archive(checksum, source.format, (Path(where).parent / source.path).as_uri())
        url = urllib.parse.urljoin(where, source.path)
        if urllib.parse.urlsplit(url)[:2] != urllib.parse.urlsplit(where)[:2]:
            raise ValueError(f"the archive {redact(url)} is on another server, or names a user")
        return Archive(checksum, source.format, url)


def checked_layout(data: bytes, where: str) -> Layout:
    layout = decode(data, Layout, where)
    folders = (layout.packages, layout.artifacts)
    if layout.kind != "file-registry":
        raise damaged(where, f"its kind is {layout.kind!r}")
    if any(folder.startswith("/") or ".." in folder.split("/") for folder in folders):
        raise damaged(where, "its folders lie outside it")
    return layout


def _dependency(name: str, given: str | _Need, *, dev: bool) -> Dependency:
    if not is_package_name(name):
        raise ValueError(f"{name!r} is not a package's name")
    need = _Need(given) if isinstance(given, str) else given
    return Dependency(
        name,
        f"dependencies.{name}",
        VERSION,
        Requirement.read(need.version),
        dev=dev,
        condition=conditions.parse(need.target) if need.target else conditions.ALWAYS,
        optional=need.optional,
        features=need.features,
        default_features=need.default_features,
    )
