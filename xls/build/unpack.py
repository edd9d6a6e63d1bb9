"""Putting a derivation's sources into the folder of its build."""

import posixpath
from collections.abc import Sequence
from pathlib import Path

from xls.archives.extract import extract, is_archive
from xls.archives.folder import copy_folder
from xls.archives.litter import drop_litter
from xls.archives.tree import Tree
from xls.build.derivation import Fetched
from xls.fs.files import remove_tree
from xls.model.manifest import FOLDER
from xls.model.recipe import NOT_SOURCE


def unpack_all(sources: Sequence[Fetched], to: Path, scratch: Path) -> None:
    remove_tree(scratch)
    tree = Tree(scratch / "all", for_store=False)
    for index, fetched in enumerate(sources):
        _unpack(fetched, tree, scratch / str(index))
    for item in tree.root.iterdir():  # The folder may hold what a hook has put there.
        remove_tree(to / item.name)
        item.rename(to / item.name)
    remove_tree(scratch)


def _unpack(fetched: Fetched, into: Tree, scratch: Path) -> None:
    """Add one source to a build's folder. Its files replace those of the sources before it."""
    source, dest = fetched.source, fetched.source.dest
    tree = Tree(scratch, for_store=False)
    if fetched.path.is_dir():
        copy_folder(fetched.path, tree, skip=NOT_SOURCE)
    elif source.git or (source.extract and is_archive(fetched.path)):
        extract(fetched.path, tree, later_wins=True)
        if not source.git:
            drop_litter(tree)
        if (top := tree.only_folder()) and not (source.keep_top or source.git):
            tree.descend(top)
    else:
        named = bool(dest) and not source.extract
        dest, name = posixpath.split(dest) if named else (dest, fetched.name)
        tree.add_copy(name, fetched.path, executable=bool(fetched.path.stat().st_mode & 0o111))
    for path, node in list(tree.nodes.items()):
        place = posixpath.join(dest, path)
        if not (node is FOLDER and into.nodes.get(place) is FOLDER):
            into.remove(place)
        into.take(tree, path, place)
