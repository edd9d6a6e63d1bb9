"""Carrying what maintainer scripts have changed in their root over to a view."""

import os
import posixpath
import re

from xls import catalog
from xls.archives import paths
from xls.archives.folder import walk
from xls.archives.script_output import copy_output
from xls.archives.tree import Tree, digest_file
from xls.model.manifest import FOLDER, File, Link
from xls.prefix.view_rules import matcher
from xls.relocate.bind_root import leads_into_root, under_usr


def apply_difference(root: Tree, view: Tree) -> None:
    """`root` still lists what it held before the scripts ran. No link in it is followed."""
    dropped = matcher(glob for one in catalog.scripts().dropped for glob in (one, f"{one}/*"))
    found = dict(walk(root.root))
    for path in sorted(root.nodes.keys() - found.keys()):
        if not dropped(path):
            view.remove(path)
    for path, item in sorted(found.items()):
        if dropped(path) or _is_unchanged(root, path, item):
            continue
        folders = [path[: slash.start()] for slash in re.finditer("/", path)]
        # The view's programs are relocated; a script's version of one would not start.
        if path in root.elves or any(view.nodes.get(at, FOLDER) is not FOLDER for at in folders):
            continue
        if item.is_symlink():
            view.set_link(path, _within_view(path, os.readlink(item.path)))
        elif item.is_file(follow_symlinks=False):
            copy_output(item, view, path)
        elif item.is_dir(follow_symlinks=False) and view.nodes.get(path) is not FOLDER:
            view.remove(path)
            view.add_folder(path)
    # Packages link to what their scripts will put in /var.
    for path, target in view.links():
        if target.startswith("/var/") and view.resolve(target):
            view.set_link(path, paths.relative(target, posixpath.dirname(path)))


def _is_unchanged(root: Tree, path: str, item: os.DirEntry[str]) -> bool:
    before = root.nodes.get(path)
    if item.is_symlink():
        return before == Link(os.readlink(item.path))
    if not item.is_file(follow_symlinks=False):
        return before is FOLDER
    status = item.stat(follow_symlinks=False)
    if not isinstance(before, File) or before.executable != bool(status.st_mode & 0o111):
        return False
    return before.digest == digest_file(item.path, size=status.st_size)


def _within_view(link: str, target: str) -> str:
    if not leads_into_root(target):
        return target
    return paths.relative(under_usr(posixpath.normpath(target)), posixpath.dirname(link))
