"""The packages in a staged tree: their `package.json`, and the commands that it declares."""

import json
import posixpath
import re
import tarfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from xls.archives import paths
from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.manifest import File
from xls.model.names import is_command_name

MODULES = "usr/lib/node_modules"
_PACKAGE = re.compile(r"(usr/lib(?:/node_modules/(?:@[^/]+/)?[^/.][^/]*)+)/package\.json")


def manifest_of(tree: Tree, folder: str) -> dict[str, Any]:
    manifest = None
    if isinstance(tree.nodes.get(f"{folder}/package.json"), File):
        with suppress(ValueError):
            manifest = json.loads(tree.read(f"{folder}/package.json"))
    if not isinstance(manifest, dict):
        cause = f"{folder.removeprefix(MODULES + '/')} has no package.json that can be read"
        raise XlsError(Code.BAD_PACKAGE, cause, "ask for another version")
    return manifest


def packed_manifest(tarball: Path) -> dict[str, Any] | None:
    """None unless the file is as `npm pack` makes them."""
    damage = (tarfile.TarError, EOFError, OSError, ValueError, RecursionError, zlib.error)
    with suppress(*damage), tarfile.open(tarball, "r|gz") as archive:
        for member in archive:
            if member.name == "package/package.json" and member.isfile():
                stream = archive.extractfile(member)
                manifest = json.loads(stream.read(2**24)) if stream else None
                return manifest if isinstance(manifest, dict) else None
    return None


def folders_in(tree: Tree) -> list[str]:
    """That of each package, be it bundled in another."""
    return [match[1] for match in map(_PACKAGE.fullmatch, sorted(tree.nodes)) if match]


def link_dependencies(tree: Tree, tool: str) -> None:
    """Give each `node_modules` its `.bin`. The tool, whose folder is given, also has the commands
    of all that lie beside it, since `npm install -g` would have put those below it."""
    for folder in folders_in(tree):
        modules = folder.rpartition("/node_modules/")[0] + "/node_modules"
        with suppress(XlsError):  # npm too passes over a bundled package that it cannot read.
            if folder != tool:
                link_commands(tree, folder, f"{modules}/.bin")
    for link in tree.below(f"{MODULES}/.bin") if f"{MODULES}/.bin" in tree.nodes else ():
        own = f"{tool}/node_modules/.bin"
        if (path := f"{own}/{posixpath.basename(link)}") not in tree.nodes:
            tree.add_link(path, paths.relative(link, own))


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
