"""Reading one conda package: its files, and what its `info` folder says of them."""

import re
import shlex
from pathlib import Path
from typing import TypeVar

import msgspec

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.prefix.layout import Staging
from xls.sources.conda.pins import Archive

T = TypeVar("T")
USUAL_PLACEHOLDER = "/opt/anaconda1anaconda2anaconda3"
"""The build folder of a package that does not say which it had."""
_INFO = ("info/index.json", "info/link.json", "info/paths.json", "info/has_prefix")


class _Index(msgspec.Struct):
    depends: list[str] | None = None
    noarch: str | bool | None = None
    python_site_packages_path: str | None = None


class _Path(msgspec.Struct):
    path: str = msgspec.field(name="_path")
    prefix_placeholder: str | None = None


class _Paths(msgspec.Struct):
    paths: list[_Path] = []


class _Noarch(msgspec.Struct):
    entry_points: list[str] = []


class _Link(msgspec.Struct):
    noarch: _Noarch | None = None


class Unpacked(Value, frozen=True):
    archive: Archive
    tree: Tree
    depends: list[str]
    """The names of the packages that it needs."""
    placeholders: dict[str, str]
    """For each file that names the folder that it was built in, that folder."""
    is_noarch_python: bool
    entry_points: list[str]
    site_packages: str
    """Set in a Python whose folder of modules is not the usual one."""


def unpack(archive: Archive, file: Path, into: Staging) -> Unpacked:
    tree = into.tree()
    extract(file, tree)
    if archive.file.endswith(".conda"):  # A zip of two tars.
        outer, tree = tree, into.tree()
        for member in sorted(path for path, _ in outer.files() if path.endswith(".tar.zst")):
            extract(Path(outer.on_disk(member)), tree)
            outer.remove(member)
    files = dict(tree.files())
    try:
        if "info/index.json" not in files:
            raise ValueError("it has no info/index.json")
        info = {path: tree.read(path) for path in files.keys() & _INFO}
        index = _decode(info, "index", _Index)
        noarch = _decode(info, "link", _Link).noarch or _Noarch()
        placeholders = _placeholders(info)
    except ValueError as error:
        raise unsound(archive, str(error)) from error
    tree.remove("info")
    return Unpacked(
        archive,
        tree,
        depends=[re.split(r"[^\w.-]", spec)[0] for spec in index.depends or ()],
        placeholders=placeholders,
        is_noarch_python=index.noarch == "python",
        entry_points=noarch.entry_points,
        site_packages=index.python_site_packages_path or "",
    )


def unsound(archive: Archive, why: str) -> XlsError:
    cause = f"{archive.file} is not a sound conda package: {why}"
    return XlsError(Code.BAD_ARCHIVE, cause, "ask for another version")


def _decode(info: dict[str, bytes], name: str, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(info.get(f"info/{name}.json", b"{}"), type=kind)
    except msgspec.DecodeError as error:
        raise ValueError(f"info/{name}.json: {error}") from error


def _placeholders(info: dict[str, bytes]) -> dict[str, str]:
    """Packages from before `paths.json` list them in `has_prefix`."""
    if listed := _decode(info, "paths", _Paths).paths:
        return {one.path: one.prefix_placeholder for one in listed if one.prefix_placeholder}
    found = {}
    for line in info.get("info/has_prefix", b"").decode().splitlines():
        if words := shlex.split(line):  # Either `PLACEHOLDER MODE PATH`, or just the path.
            found[words[-1]] = words[0] if len(words) == 3 else USUAL_PLACEHOLDER
    return found
