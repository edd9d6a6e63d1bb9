"""Putting what is to be ingested into a tree, and what its format says about running it."""

import posixpath
import re
from pathlib import Path

from xls.archives.folder import copy_folder, special_file
from xls.archives.litter import drop_litter
from xls.archives.tree import Tree
from xls.model.manifest import FOLDER
from xls.model.names import is_command_name
from xls.model.placeholders import quote
from xls.model.recipe import CommandGroup
from xls.model.value import Value

_PREFIX_FOLDERS = ("bin", "sbin", "lib", "lib64", "libexec", "include", "share", "etc", "usr")
_ON_PATH = ("usr/local/bin", "usr/bin", "bin", "usr/local/sbin", "usr/sbin", "sbin", "usr/games")


class Staged(Value, frozen=True):
    commands: tuple[CommandGroup, ...] = ()
    """Those that it has unless others are declared; if none, the executables in `bin`."""
    prefix: str = ""
    """The folder that holds its `include` and `lib`."""
    own_paths: frozenset[str] = frozenset()
    """The absolute paths that mean its own files, if it was made to be unpacked at the root."""
    lenient: bool = False
    """Whether it expects the host to have the libraries that it lacks."""


def stage(source: Path, tree: Tree, name: str, *, keep_litter: bool = False) -> Staged:
    if source.is_dir():
        copy_folder(source, tree)
        return Staged()
    if not source.is_file():
        raise special_file(str(source))
    from xls.archives.download import APP_RUN, Kind, unpack

    kind = unpack(source, tree, program=f"bin/{name}")
    if not keep_litter:
        drop_litter(tree)
    if kind is Kind.DEB:
        return _from_root(tree, name)
    if kind is Kind.APPIMAGE:
        command = CommandGroup((name,), APP_RUN, env={"APPDIR": "${PREFIX}"})
        return Staged((command,), lenient=True)
    if (top := tree.only_folder()) and top not in _PREFIX_FOLDERS:
        tree.descend(top)
    return Staged()


def _from_root(tree: Tree, name: str) -> Staged:
    """A deb keeps its layout, so that each relative path in it stays true."""
    optional = sorted(path for path in tree.nodes if re.fullmatch(r"opt/[^/]+/bin", path))
    commands: dict[str, CommandGroup] = {}
    for folder in (*_ON_PATH, *optional):
        for command in filter(is_command_name, tree.executables_in(folder)):
            commands.setdefault(command, CommandGroup((command,), quote(f"{folder}/{command}")))
    names = {name, *commands}
    own = frozenset(f"/{path}" for path in tree.nodes if _is_own(tree, path, names))
    return Staged(tuple(commands.values()), "usr", own)


def _is_own(tree: Tree, path: str, names: set[str]) -> bool:
    """A folder such as /usr/share/man is everyone's, and /etc and /var are the host's."""
    if path.startswith("opt/"):
        return True
    if posixpath.dirname(path) == "" or path.startswith(("etc/", "var/", "run/")):
        return False
    return tree.nodes[path] is not FOLDER or not names.isdisjoint(path.split("/")[2:])
