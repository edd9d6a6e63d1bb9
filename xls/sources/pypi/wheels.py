"""Reading wheels, and laying them out in a staged tree as in a virtual environment."""

import configparser
import os
import posixpath
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import installer
from installer.destinations import WheelDestination
from installer.exceptions import InstallerError
from installer.records import InvalidRecordEntry, RecordEntry
from installer.sources import WheelFile
from installer.utils import Scheme, construct_record_file, parse_entrypoints, parse_metadata_file

from xls.archives.limits import Budget
from xls.archives.tree import ELF_MAGIC, Tree
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.prefix.prebuilt import entry_point

PREFIX = "/xls-pypi-prefix"
"""Stands for the entry's own folder, until relocation makes a site of it."""
_DAMAGE = (
    *(InstallerError, InvalidRecordEntry, configparser.Error, zipfile.BadZipFile, zlib.error),
    *(AssertionError, EOFError, KeyError, NotImplementedError, ValueError),
)


class WheelOnDisk(Value, frozen=True):
    file: str
    """Its proper name."""
    path: Path


class Description(Value, frozen=True):
    metadata: str
    extras: tuple[str, ...]
    has_commands: bool
    has_only_programs: bool
    """Whether each of its commands is an ELF file."""


@contextmanager
def _opened(wheel: WheelOnDisk) -> Iterator[tuple[zipfile.ZipFile, WheelFile]]:
    try:
        with zipfile.ZipFile(wheel.path) as archive, warnings.catch_warnings(action="ignore"):
            budget = Budget(wheel.file, packed_size=wheel.path.stat().st_size)
            for member in archive.infolist():
                budget.spend(member.file_size)
            archive.filename = wheel.file  # The cache names it by its checksum.
            yield archive, WheelFile(archive)
    except _DAMAGE as error:
        cause = f"{wheel.file} is not a sound wheel: {error or type(error).__name__}"
        raise XlsError(Code.BAD_ARCHIVE, cause, "ask for another version") from error


def describe(wheel: WheelOnDisk) -> Description:
    with _opened(wheel) as (archive, source):
        metadata = source.read_dist_info("METADATA")
        entry_points = []
        if "entry_points.txt" in source.dist_info_filenames:
            entry_points = list(parse_entrypoints(source.read_dist_info("entry_points.txt")))
        command = re.compile(rf"{re.escape(source.data_dir)}/(scripts|data/bin)/[^/]+")
        starts = [
            archive.open(name).read(4) for name in filter(command.fullmatch, archive.namelist())
        ]
    return Description(
        metadata,
        tuple(parse_metadata_file(metadata).get_all("Provides-Extra", ())),
        has_commands=bool(entry_points or starts),
        has_only_programs=not entry_points and set(starts) == {ELF_MAGIC},
    )


def unpack(wheel: WheelOnDisk, tree: Tree, modules: str, *, python: str) -> list[str]:
    """Returns the paths of its commands. `modules` is the folder for what Python imports, and
    `python` the interpreter of its scripts, if there is one."""
    project = re.sub(r"[_.]+", "-", wheel.file.partition("-")[0].lower())
    destination = _Destination(tree, modules, project, python)
    with _opened(wheel) as (_, source):
        installer.install(source, destination, {"INSTALLER": b"xls\n"})
    return destination.commands


class _Destination(WheelDestination):
    """Of two wheels that have the same file, the later wins, as with pip."""

    def __init__(self, tree: Tree, modules: str, project: str, python: str) -> None:
        self._tree, self._modules = tree, modules
        self._shebang = f"#!{python} -E\n" if python else ""
        self._folders = {"purelib": modules, "platlib": modules, "scripts": "bin", "data": ""}
        self._folders["headers"] = f"include/{project}"
        self.commands: list[str] = []

    def _place(self, scheme: str, path: str) -> str:
        """The tree refuses one that leads out of it."""
        place = posixpath.normpath(posixpath.join(self._folders[scheme], path))
        if posixpath.dirname(place) == "bin":
            self.commands.append(place)
        return place

    def write_script(self, name: str, module: str, attr: str, section: str) -> RecordEntry:
        if self._shebang:
            body = entry_point(module, attr)
            place = self._place("scripts", name)
            self._tree.write(place, (self._shebang + body).encode(), executable=True)
        return RecordEntry(name, None, None)

    def write_file(
        self, scheme: Scheme, path: str | os.PathLike[str], stream: BinaryIO, is_executable: bool
    ) -> RecordEntry:
        place = self._place(scheme, os.fspath(path))
        start = stream.read(len(b"#!python"))
        if scheme == "scripts" and start == b"#!python" and self._shebang:
            stream.readline()
            self._tree.write(place, self._shebang.encode() + stream.read(), executable=True)
        else:
            stream.seek(0)
            self._tree.remove(place)
            executable = is_executable or place in self.commands
            self._tree.add_file(place, stream.read, executable=executable)
        return RecordEntry(os.fspath(path), None, None)

    def finalize_installation(
        self, scheme: Scheme, record_file_path: str, records: Iterable[tuple[Scheme, RecordEntry]]
    ) -> None:
        """The record has no checksums, since relocation changes files."""

        def way_to(other: Scheme) -> str | None:
            way = posixpath.relpath(f"/{self._folders[other]}", f"/{self._modules}")
            return None if way == "." else f"{way}/"

        with construct_record_file(records, way_to) as record:
            self._tree.write(self._place(scheme, record_file_path), record.read())
