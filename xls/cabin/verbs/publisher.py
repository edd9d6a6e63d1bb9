"""Writing file registries: `publish` and `vendor`."""

import os
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import msgspec

from xls.cabin.manifest.semver import sort_key
from xls.cabin.manifest.tables import is_package_name
from xls.cabin.project import Project
from xls.cabin.resolve.registry import CONFIG, SCHEMA, Layout, PackageFile, checked_layout, decode
from xls.cabin.verbs.packer import Packed, encode_json
from xls.fs.files import children, write_atomically
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.model.value import Value

_LOCK = ".cabin-registry.lock"
_VENDORED = "cabin-vendor.json"
Versions = dict[str, dict[str, Any]]


class _VendorEntry(Value, frozen=True):
    name: str
    version: str
    checksum: str
    source: str


class _Vendored(Value, frozen=True):
    schema: int
    entries: list[_VendorEntry]


class FileRegistry:
    def __init__(self, folder: Path) -> None:
        self.folder, self._config = folder, folder / CONFIG
        self._layout = Layout(SCHEMA, "file-registry", "packages", "artifacts")
        if self._config.exists():
            self._layout = checked_layout(self._config.read_bytes(), str(self._config))
        elif any(path.suffix == ".json" and path.name != _VENDORED for path in children(folder)):
            cause = f"{folder} has JSON files, and no {CONFIG} that makes it a file registry"
            raise XlsError(Code.NOT_OURS, cause, "name another folder")

    def index_of(self, name: str) -> Path:
        return self.folder / self._layout.packages / f"{name}.json"

    def versions(self, name: str) -> Versions:
        index = self.index_of(name)
        return (
            decode(index.read_bytes(), PackageFile, str(index)).versions if index.exists() else {}
        )

    def artifact(self, name: str, version: str, checksum: str, kind: str) -> Path:
        revision = f"-{_revision(checksum)}" if kind == "zip" else ""
        file = f"{name.replace('/', '-')}-{version}{revision}.{kind}"
        return self.folder / self._layout.artifacts / name / file

    def source(self, name: str, artifact: Path, kind: str) -> dict[str, str]:
        path = os.path.relpath(artifact, self.index_of(name).parent)
        return {"type": "archive", "format": kind, "path": path}

    def store(self, name: str, versions: Versions, artifact: Path, data: bytes) -> None:
        """The archive is in place before the index names it."""
        ordered = {version: versions[version] for version in sorted(versions, key=sort_key)}
        files = {} if self._config.exists() else {self._config: _encoded(self._layout)}
        files |= {artifact: data, self.index_of(name): _encoded(PackageFile(SCHEMA, name, ordered))}
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)


def _encoded(record: Value) -> bytes:
    return encode_json(msgspec.to_builtins(record))


def _revision(checksum: str) -> str:
    return checksum.partition(":")[2][:16]


def publish(
    packed: Packed, folder: Path, report: Reporter, *, dry_run: bool, new_revision: bool
) -> Path:
    """Gives the archive's place in the registry."""
    name, version, checksum = packed.manifest.name, packed.manifest.version, packed.checksum
    with nullcontext() if dry_run else locked(folder / _LOCK, report, purpose="the registry"):
        registry = FileRegistry(folder)
        versions = registry.versions(name)
        artifact = registry.artifact(name, version, checksum, packed.format)
        known = versions.get(version, {})
        revisions = known.get("revisions", {})
        if _revision(checksum) in revisions:
            return artifact
        if version in versions and not (new_revision and revisions and packed.format == "zip"):
            remedy = "raise the version" + (", or add --new-revision" if revisions else "")
            raise XlsError(Code.EXISTS, f"{folder} has {packed.manifest} already", remedy)
        if known and _needs(known) != _needs(packed.entry):
            cause = f"the dependencies or features of {packed.manifest} have changed"
            raise XlsError(Code.EXISTS, cause, "raise the version; a revision cannot change those")
        located = {"checksum": checksum, "source": registry.source(name, artifact, packed.format)}
        if packed.format == "zip":
            located["published-at"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            revisions |= {_revision(checksum): located}
            located = {"revision": _revision(checksum), "revisions": revisions}
        if not dry_run:
            entry = packed.entry | {"yanked": known.get("yanked", False)} | located
            registry.store(name, versions | {version: entry}, artifact, packed.data)
    return artifact


def _needs(entry: Mapping[str, Any]) -> list[object]:
    return [entry.get(key) or None for key in ("dependencies", "features")]


def vendor(project: Project, folder: Path) -> list[str]:
    """Gives the packages that the folder now has. What an earlier run put there may go."""
    if (folder / CONFIG).exists() and not (folder / _VENDORED).exists():
        cause = f"{folder} is a registry that vendor has not made"
        raise XlsError(Code.NOT_OURS, cause, "name another folder with --vendor-dir")
    chosen = project.resolve()
    project.graph(chosen, fetch=True)  # It checks each archive's name and version.
    registry, record = FileRegistry(folder), folder / _VENDORED
    earlier = decode(record.read_bytes(), _Vendored, str(record)).entries if record.exists() else []
    if not record.exists():  # So that a run which is cut short can be repeated.
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(record, _encoded(_Vendored(SCHEMA, [])))
    entries = []
    for name, one in chosen.items():
        summary, archive = one.release.summary, one.require_archive()
        checksum, entry = str(archive.checksum), dict(one.release.entry)
        artifact = registry.artifact(name, summary.version, checksum, archive.format)
        source = {"source": registry.source(name, artifact, archive.format)}
        if revisions := entry.get("revisions"):
            key = next(key for key, known in revisions.items() if known["checksum"] == checksum)
            source = {"revision": key, "revisions": {key: revisions[key] | source}}
        data = project.cache.archive(archive, str(summary)).read_bytes()
        others = registry.versions(name)
        for old in earlier:
            if old.name == name:
                others.pop(old.version, None)
        registry.store(name, others | {summary.version: entry | source}, artifact, data)
        path = str(artifact.relative_to(folder))
        entries.append(_VendorEntry(name, summary.version, checksum, path))
    write_atomically(record, _encoded(_Vendored(SCHEMA, entries)))
    for old in set(earlier) - set(entries):
        _drop(registry, old, entries)
    return [str(one.release.summary) for one in chosen.values()]


def _drop(registry: FileRegistry, old: _VendorEntry, kept: list[_VendorEntry]) -> None:
    if not is_package_name(old.name) or ".." in old.source or old.source.startswith("/"):
        return
    if all(one.source != old.source for one in kept):
        with suppress(OSError):
            (registry.folder / old.source).unlink()
            (registry.folder / old.source).parent.rmdir()
    is_kept = any(one.name == old.name for one in kept)
    if not is_kept and list(registry.versions(old.name)) == [old.version]:
        registry.index_of(old.name).unlink()
