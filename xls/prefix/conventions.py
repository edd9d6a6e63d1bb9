"""What a prefix offers by the usual layout, with nothing declared."""

import posixpath
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from xls.archives import paths
from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.manifest import Command
from xls.model.names import is_command_name
from xls.model.pins import Alternative
from xls.model.placeholders import quote
from xls.model.platform import Platform
from xls.model.recipe import CommandGroup
from xls.model.text import escape_path


def commands_at(files: Iterable[str]) -> dict[str, Command]:
    named = ((posixpath.basename(path), path) for path in files)
    return {
        name: Command(f"${{PREFIX}}/{quote(path)}") for name, path in named if is_command_name(name)
    }


def commands_in(tree: Tree, folder: str) -> dict[str, Command]:
    return commands_at(f"{folder}/{name}" for name in tree.executables_in(folder))


def declared_commands(
    tree: Tree, groups: Sequence[CommandGroup], folder: str
) -> dict[str, Command]:
    """A glob takes what there is; a plain name must exist."""
    present = tree.executables_in(folder)
    commands = {}
    for group in groups:
        for pattern in group.names:
            is_glob = re.search(r"[*?]|\[.+\]", pattern) and not group.path
            for name in [n for n in present if fnmatchcase(n, pattern)] if is_glob else [pattern]:
                path = group.path or f"{folder}/{quote(name)}"
                inside = re.sub(r"^\$[{<]PREFIX[}>]/", "", path)
                is_own = not inside.startswith(("$", "/"))
                if is_own and not tree.is_executable(inside.replace("$$", "$")):
                    if group.optional:
                        continue
                    raise XlsError(
                        Code.NO_COMMAND,
                        f"the command {name} would run {inside}, which is not an executable file",
                        "correct its path, which counts from the package's top folder",
                    )
                commands[name] = Command(
                    path, group.args, group.link_args, group.no_link, group.env, group.weak
                )
    return commands


def library_folders(tree: Tree, prefix: str, platform: Platform) -> dict[str, tuple[str, ...]]:
    """Where compilers and build systems find a library in `prefix`; nothing if it has none."""
    triplet = platform.triplet
    libraries = [f"lib/{triplet}", "lib64", "lib"]
    candidates = {
        "include": [f"include/{triplet}", "include"],
        "lib": libraries,
        "aclocal": ["share/aclocal"],
        "pkgconfig": [f"{folder}/pkgconfig" for folder in (*libraries, "share")],
    }
    found = {
        kind: tuple(
            path for folder in folders if tree.resolve(path := posixpath.join(prefix, folder))
        )
        for kind, folders in candidates.items()
    }
    if not (found["include"] or found["pkgconfig"]):
        return {}
    return {kind: folders for kind, folders in found.items() if folders} | {"prefix": (prefix,)}


def manuals(tree: Tree, among: Iterable[str]) -> dict[str, tuple[str, ...]]:
    pages = (path for path in among if "man/man" in path)
    usual = (
        p for p in pages if re.fullmatch(r"((usr/)?share/)?man/man\w+/[^/]+", p) and tree.resolve(p)
    )
    found = tuple(sorted(map(escape_path, usual)))
    return {"man": found} if found else {}


def chosen_links(offered: Iterable[Alternative]) -> dict[str, str]:
    """For each link, the relative target of the alternative with the highest priority."""
    ranked = sorted(offered, key=lambda one: (one.priority, one.target))
    return {one.link: paths.relative(one.target, posixpath.dirname(one.link)) for one in ranked}
