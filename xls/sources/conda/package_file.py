"""Reading one conda package: its files, and what its `info` folder says of them."""

import re
import shlex
import tarfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from xls.archives.compression import zstd
from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.cache import checksum_of
from xls.prefix.layout import Staging
from xls.sources.conda.pins import NOARCH, Archive

T = TypeVar("T")
USUAL_PLACEHOLDER = "/opt/anaconda1anaconda2anaconda3"
"""The build folder of a package that does not say which it had."""
_LARGEST_INDEX = 1 << 20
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
    sisters: list[str]
    """Those of them that it needs in just its own version: they were split off from its build."""
    info: dict[str, bytes]
    """The files that all this was read from."""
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
    return described(archive, tree)


def described(archive: Archive, tree: Tree) -> Unpacked:
    """The package's `info` folder is read, and taken out of its tree."""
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
        depends=list(map(name_in, index.depends or ())),
        sisters=[name_in(spec) for spec in index.depends or () if _is_at(spec, archive.version)],
        info=info,
        placeholders=placeholders,
        is_noarch_python=index.noarch == "python",
        entry_points=noarch.entry_points,
        site_packages=index.python_site_packages_path or "",
    )


def name_in(spec: str) -> str:
    """The package that a dependency is on."""
    return re.split(r"[^\w.-]", spec)[0]


def _is_at(spec: str, version: str) -> bool:
    return re.fullmatch(rf"\S+ (==)?{re.escape(version)}(\.?\*)?( \S+)?", spec) is not None


def record_of(file: Path) -> tuple[Archive, dict[str, Any]]:
    """How a channel would list a package file, whatever that is called. Raises ValueError if it is
    none."""
    try:
        is_zip = zipfile.is_zipfile(file)
        record = msgspec.json.decode(_read_index(file, is_zip=is_zip), type=dict[str, Any])
        name = "-".join(record[key] for key in ("name", "version", "build"))
    except (tarfile.TarError, zipfile.BadZipFile, zstd.ZstdError, EOFError, OSError) as error:
        raise ValueError(f"it cannot be read ({error})") from error
    except (KeyError, TypeError) as error:
        raise ValueError("its info/index.json lacks a name, a version or a build") from error
    path = f"{record.get('subdir') or NOARCH}/{name}{'.conda' if is_zip else '.tar.bz2'}"
    archive = Archive(path, checksum_of(file, "sha256").digest, file.stat().st_size)
    return archive, {"build_number": 0, **record, "sha256": archive.sha256, "size": archive.size}


def _read_index(file: Path, *, is_zip: bool) -> bytes:
    with ExitStack() as stack:
        if is_zip:
            outer = stack.enter_context(zipfile.ZipFile(file))
            inner = next((name for name in outer.namelist() if name.startswith("info-")), None)
            if inner is None:
                raise ValueError("it has no info/index.json")
            tar = stack.enter_context(tarfile.open(None, "r|", zstd.ZstdFile(outer.open(inner))))
        else:
            tar = stack.enter_context(tarfile.open(file, "r|bz2"))
        for member in tar:
            is_index = member.isfile() and member.name.removeprefix("./") == "info/index.json"
            if is_index and (stream := tar.extractfile(member)):
                return stream.read(_LARGEST_INDEX)
    raise ValueError("it has no info/index.json")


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
