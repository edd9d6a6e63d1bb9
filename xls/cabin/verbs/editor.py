"""`add` and `remove`."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from xls.cabin.manifest import tables
from xls.cabin.manifest.model import FILE, Manifest, invalid
from xls.cabin.manifest.reader import read_manifest
from xls.cabin.manifest.workspace import real
from xls.cabin.project import Project
from xls.fs.documents import edit_toml, parse_toml, put_in_order, read_bytes
from xls.fs.files import write_atomically
from xls.model.errors import Code, UsageError, XlsError, suggest


def _edit(project: Project, manifest: Manifest, edit: Callable[[Any], None]) -> None:
    """The file changes only if it is still sound."""
    file = manifest.file
    text = edit_toml(read_bytes(file), file, edit)
    read_manifest(parse_toml(text, file), file, project.manifests.workspace_of(manifest))
    write_atomically(file, text)


def inline_table(values: dict[str, Any]) -> InlineTable:
    table = tomlkit.inline_table()
    table.update(values)
    return table


def _section(*, dev: bool) -> str:
    return "dev-dependencies" if dev else "dependencies"


def add(
    project: Project,
    request: str | None,
    path: Path | None,
    features: Sequence[str],
    *,
    default_features: bool,
    dev: bool,
) -> str:
    """Gives the dependency's name. What else its entry has said stays."""
    manifest = project.only_package()
    name, at, version = (request or "").partition("@")
    if bool(at) == bool(path):
        raise UsageError("add needs a version or a path", "write NAME@1.2, or --path DIR")
    given: dict[str, object] = {"version": version}
    if path:
        if not (path / FILE).is_file():
            raise XlsError(Code.NO_MANIFEST, f"{path} has no {FILE}", "name a package's folder")
        other = project.manifests.load(real(path))
        if other is manifest or name not in ("", other.name):
            cause = f"{path} is the package {other.name}"
            raise XlsError(Code.BAD_NAME, cause, "name another package's folder, and no name")
        name, given = other.name, {"path": os.path.relpath(other.folder, manifest.folder)}
    tables.check_name(manifest.file, _section(dev=dev), name)

    def edit(document: Any) -> None:
        table = document.setdefault(_section(dev=dev), {})
        old = table[name].unwrap() if name in table else {}
        old = old if isinstance(old, dict) else {}
        sources = ("path", "version", "workspace", "system", "port", "port-path")
        entry = given | {key: value for key, value in old.items() if key not in sources}
        if features:
            entry["features"] = list(dict.fromkeys([*old.get("features", ()), *features]))
        if not default_features:
            entry["default-features"] = False
        put_in_order(table, name, version if list(entry) == ["version"] else inline_table(entry))

    _edit(project, manifest, edit)
    return name


def remove(project: Project, name: str, *, dev: bool) -> None:
    manifest, section = project.only_package(), _section(dev=dev)

    def edit(document: Any) -> None:
        owners = [document, *document.get("target", {}).values()]
        holding = [owner for owner in owners if name in owner.get(section, ())]
        if not holding:
            names = {one.name for one in manifest.dependencies}
            remedy = suggest(name, names - {name}, "check its name")
            if name in names:
                remedy = "drop --dev" if dev else "add --dev"
            raise invalid(manifest.file, section, f"it has no {name}", remedy)
        for owner in holding:
            del owner[section][name]
            if not owner[section]:
                del owner[section]

    _edit(project, manifest, edit)
