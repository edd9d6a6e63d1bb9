"""`package`: a package's archive, always the same bytes, and its entry for an index."""

import gzip
import hashlib
import io
import json
import os
import tarfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from xls.cabin.manifest import model as m
from xls.cabin.manifest.model import Dependency, Manifest, Workspace, invalid
from xls.cabin.manifest.workspace import real
from xls.cabin.project import Project
from xls.cabin.resolve.registry import SCHEMA
from xls.cabin.verbs.describer import feature_table
from xls.cabin.verbs.editor import inline_table
from xls.fs.documents import edit_toml, read_bytes
from xls.fs.files import children, write_atomically
from xls.model.errors import Code, XlsError
from xls.model.text import is_text
from xls.model.value import Value

_LEFT_OUT = (
    *(".git", ".hg", ".svn", ".cabin", "build", "dist", "node_modules", ".DS_Store"),
    *("compile_commands.json", "build.ninja", "cabin.lock", "credentials.toml"),
)


class Packed(Value, frozen=True):
    manifest: Manifest
    format: str
    data: bytes
    entry: dict[str, Any]
    """Without the checksum and the source."""

    @property
    def stem(self) -> str:
        return f"{self.manifest.name.replace('/', '-')}-{self.manifest.version}"

    @property
    def checksum(self) -> str:
        return f"sha256:{hashlib.sha256(self.data).hexdigest()}"

    def describe(self) -> dict[str, object]:
        manifest = self.manifest
        return {"name": manifest.name, "version": manifest.version, "checksum": self.checksum}


def encode_json(value: object) -> bytes:
    return (json.dumps(value, indent=2) + "\n").encode()


def _files_of(folder: Path, skipped: Collection[Path]) -> Iterator[Path]:
    """All that belongs to a package. Links are given too, and are not followed."""
    for path in children(folder):
        if path.name in _LEFT_OUT or path in skipped:
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _files_of(path, skipped)
        else:
            yield path


def pack(project: Project, outputs: Collection[Path]) -> Packed:
    """`outputs` are folders that the command writes to, and that are no part of the package."""
    manifest = project.only_package()
    for dependency in manifest.dependencies:
        if dependency.source not in (m.VERSION, m.SYSTEM):
            problem = f"a package cannot be published with a {dependency.source} dependency"
            raise invalid(manifest.file, dependency.key, problem, "give it a version instead")
    if manifest.patches:
        remedy = "move it to .cabin/config.toml"
        raise invalid(manifest.file, "patch", "a package cannot be published with it", remedy)
    members = [member.folder for member in project.manifests.members.values()]
    skipped = {*map(real, (*outputs, project.settings.build_dir)), *members}
    files = {}
    for path in _files_of(manifest.folder, skipped):
        name = str(path.relative_to(manifest.folder))
        if path.is_symlink() or not path.is_file() or not is_text(name):
            cause = f"{path} is a link or no plain file, or its name is not UTF-8"
            raise XlsError(Code.SPECIAL_FILE, cause, "replace it with a plain file, or remove it")
        files[name] = read_bytes(path, any_size=True)
    files.pop(manifest.file.name, None)
    files[m.FILE] = _standing_alone(
        manifest, project.manifests.workspace_of(manifest) or Workspace()
    )
    for target in manifest.targets.values():
        if missing := [source for source in target.sources if source not in files]:
            key, problem = f"target.{target.name}.sources", f"the archive would lack {missing[0]}"
            raise invalid(manifest.file, key, problem, "create it, and not in build/ or dist/")
    ordered = dict(sorted(files.items()))
    if manifest.is_new:
        return Packed(manifest, "zip", _zip(ordered), _entry(manifest))
    return Packed(manifest, "tar.gz", _tar(ordered), _entry(manifest))


def _standing_alone(manifest: Manifest, workspace: Workspace) -> bytes:
    """Its text, with what it takes from the workspace filled in."""
    text, changed = read_bytes(manifest.file), []

    def inheriting(table: Mapping[str, Any]) -> list[str]:
        return [key for key, one in table.items() if isinstance(one, dict) and one.get("workspace")]

    def edit(document: Any) -> None:
        for key in inheriting(document["package"]):
            value = getattr(workspace, key.replace("-", "_"))
            document["package"][key] = inline_table(value) if isinstance(value, dict) else value
            changed.append(key)
        for section in ("dependencies", "dev-dependencies"):
            for name in inheriting(document.get(section, {})):
                rest = document[section][name].unwrap()
                del rest["workspace"]
                version = getattr(workspace, section.replace("-", "_"))[name]
                entry = inline_table({"version": version} | rest) if rest else version
                document[section][name] = entry
                changed.append(name)

    edited = edit_toml(text, manifest.file, edit)
    return edited if changed else text


def _tar(files: Mapping[str, bytes]) -> bytes:
    sink = io.BytesIO()
    with (
        gzip.GzipFile(fileobj=sink, mode="wb", mtime=0) as compressed,
        tarfile.open(fileobj=compressed, mode="w", format=tarfile.GNU_FORMAT) as archive,
    ):
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return sink.getvalue()


def _zip(files: Mapping[str, bytes]) -> bytes:
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return sink.getvalue()


def _need(dependency: Dependency) -> object:
    table = {
        "version": str(dependency.requirement),
        "optional": dependency.optional,
        "features": list(dependency.features),
        "target": str(dependency.condition),
    }
    need = {key: value for key, value in table.items() if value}
    if not dependency.default_features:
        need["default-features"] = False
    if dependency.source == m.SYSTEM:
        need["dependency_kind"] = "dev" if dependency.dev else "normal"
    return need if len(need) > 1 else need["version"]


def _entry(manifest: Manifest) -> dict[str, Any]:
    entry: dict[str, Any] = {"dependencies": {}}
    for dependency in sorted(manifest.dependencies, key=lambda one: one.name):
        prefix = "system-" if dependency.source == m.SYSTEM else "dev-" * dependency.dev
        listed = entry.setdefault(f"{prefix}dependencies", {})
        if dependency.name in listed:
            problem = "it is declared twice, and an index can list it once"
            raise invalid(manifest.file, dependency.key, problem, "join them with cfg(any(...))")
        listed[dependency.name] = _need(dependency)
    if manifest.features:
        entry["features"] = feature_table(manifest)
    if manifest.upstream:
        entry["upstream"] = manifest.upstream
    plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(entry))
    return plain | {"yanked": False}


def write(packed: Packed, folder: Path) -> tuple[Path, Path]:
    """Gives the archive, and the description beside it."""
    archive = Path(os.path.abspath(folder), f"{packed.stem}.{packed.format}")
    about = {"schema": SCHEMA, "name": packed.manifest.name, "version": packed.manifest.version}
    source = {"type": "archive", "format": packed.format, "path": archive.name}
    description = about | packed.entry | {"checksum": packed.checksum, "source": source}
    beside = archive.with_name(f"{packed.stem}.json")
    files = {archive: packed.data, beside: encode_json(description)}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise XlsError(Code.EXISTS, f"{path} exists, with other content", "remove it first")
    archive.parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        write_atomically(path, content)
    return archive, beside
