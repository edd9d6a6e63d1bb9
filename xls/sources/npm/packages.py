"""The packages in a staged tree: their `package.json`, and the commands that it declares."""

import json
import posixpath
from contextlib import suppress
from typing import Any

from xls.archives import paths
from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.manifest import File
from xls.model.names import is_command_name

MODULES = "usr/lib/node_modules"


def manifest_of(tree: Tree, folder: str) -> dict[str, Any]:
    manifest = None
    if isinstance(tree.nodes.get(f"{folder}/package.json"), File):
        with suppress(ValueError):
            manifest = json.loads(tree.read(f"{folder}/package.json"))
    if not isinstance(manifest, dict):
        cause = f"{folder.removeprefix(MODULES + '/')} has no package.json that can be read"
        raise XlsError(Code.BAD_PACKAGE, cause, "ask for another version")
    return manifest


def _declared_commands(tree: Tree, folder: str) -> dict[str, str]:
    """Each name in `bin`, with its file."""
    manifest = manifest_of(tree, folder)
    declared = manifest.get("bin")
    if isinstance(declared, str):
        declared = {str(manifest.get("name")): declared}
    if isinstance(declared, dict):
        return {
            posixpath.basename(name): folder + posixpath.normpath(f"/{str(file).lstrip('/')}")
            for name, file in declared.items()
        }
    directories = manifest.get("directories")
    if isinstance(directories, dict) and directories.get("bin"):
        below = tree.below(posixpath.normpath(f"{folder}/{directories['bin']}"))
        return {posixpath.basename(file): file for file in below}
    return {}


def link_commands(tree: Tree, folder: str, into: str) -> None:
    for name, file in _declared_commands(tree, folder).items():
        if not (is_command_name(name) and isinstance(tree.nodes.get(file), File)):
            continue
        make_runnable(tree, file)
        if f"{into}/{name}" not in tree.nodes:
            tree.add_link(f"{into}/{name}", paths.relative(file, into))


def make_runnable(tree: Tree, file: str) -> None:
    """Tarballs that were packed on Windows have no modes, and a CR after the interpreter."""
    if file in tree.scripts:
        first, newline, rest = tree.read(file).partition(b"\n")
        tree.write(file, first.removesuffix(b"\r") + newline + rest, executable=True)
    elif not tree.is_executable(file):
        tree.write(file, tree.read(file), executable=True)
