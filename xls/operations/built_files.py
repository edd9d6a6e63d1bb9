"""Files outside the store that need entries: what installers and compilers have built."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from xls.archives.tree import ELF_MAGIC
from xls.envs.environments import Environments
from xls.fs.files import children
from xls.model.names import GLOBAL_FOLDER, entries_named_in
from xls.model.platform import Platform
from xls.model.text import unescape_path
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf
from xls.store import venvs
from xls.store.store import Store

DEPTH = 4
"""How far below a project's folder its venvs and `node_modules` are looked for."""
_MODULES = "node_modules"
_SHARED_OBJECT = re.compile(r"\.(node|so(\.[\d.]+)?)$")


def _paths_named_by(file: Path, platform: Platform) -> list[str]:
    """Its own real path, and those in its ELF headers or, as in a script, at its start."""
    named = [os.path.realpath(file)]
    if not file.is_file():
        return named
    with suppress(MalformedElf):
        if elf := inspect(file, platform):
            return [*named, elf.interpreter, *elf.search, *elf.needed]
    with file.open("rb") as stream:
        start = stream.read(4096) if file.name == venvs.CONFIG else stream.readline(4096)
    return [*named, os.fsdecode(start)]


def entries_of(file: Path, store: Store, platform: Platform) -> set[str]:
    """The entries that a file names, whether or not the store still has them."""
    return entries_named_in(map(store.spelled_by_home, _paths_named_by(file, platform)))


def package_folders(store: Store, envs: Environments) -> list[Path]:
    """The venvs that are known, each project's `node_modules`, and the home's global installs."""
    found = [*venvs.registered(store), *children(store.home / GLOBAL_FOLDER)]
    for env in envs.projects():
        if project := env.contents().project:
            found += _package_folders_in(Path(unescape_path(project)), store, DEPTH)
    return list(dict.fromkeys(found))


def _package_folders_in(folder: Path, store: Store, depth: int) -> Iterator[Path]:
    with suppress(OSError), os.scandir(folder) as items:
        for item in items:
            path = Path(item.path)
            if not item.is_dir() or item.name == ".git" or path == store.home:
                continue
            if item.name == _MODULES or os.path.exists(path / venvs.CONFIG):
                yield path
            elif depth > 1 and not item.is_symlink():
                yield from _package_folders_in(path, store, depth - 1)


def needs_in(folder: Path, store: Store, platform: Platform) -> Iterator[tuple[Path, set[str]]]:
    """Each file of a folder of packages that may need entries, with those that it names: a venv's
    settings and interpreter, shared objects, and programs."""
    files = [folder / venvs.CONFIG, folder / "bin/python"]
    for parent, _, names in os.walk(folder):
        paths = (Path(parent, name) for name in names)
        files += (one for one in paths if _SHARED_OBJECT.search(one.name) or _is_program(one))
    for file in files:
        with suppress(OSError):
            yield file, entries_of(file, store, platform)


def _is_program(file: Path) -> bool:
    with suppress(OSError):
        if os.access(file, os.X_OK) and file.is_file():
            with file.open("rb") as stream:
                return stream.read(4) == ELF_MAGIC
    return False
