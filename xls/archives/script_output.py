"""Taking into a tree a file that an install script has made."""

import os
import re

from xls.archives.tree import Tree

_DATED_COMMENT = re.compile(rb"(?m)^[ \t]*(#|%|;|//|--)[^\n]*\b\d\d?:\d\d:\d\d\b[^\n]*\n")
_LARGEST_SETTINGS = 4 << 20


def copy_output(item: os.DirEntry[str], tree: Tree, path: str) -> None:
    """Comments that say when a file was made are left out, so that every home gets one hash."""
    status = item.stat(follow_symlinks=False)
    executable = bool(status.st_mode & 0o111)
    if status.st_size > _LARGEST_SETTINGS:
        tree.remove(path)
        tree.add_copy(path, item.path, executable=executable)
        return
    with open(item.path, "rb") as stream:
        content = stream.read()
    if b"\0" not in content:
        content = _DATED_COMMENT.sub(b"", content)
    tree.write(path, content, executable=executable)
