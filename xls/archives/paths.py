"""Following paths and links within a listing, without touching the disk."""

import posixpath
from collections.abc import Callable

from xls.model.manifest import Link, Node

Lookup = Callable[[str], Node | None]


def resolve(lookup: Lookup, path: str) -> str | None:
    """The path that `path` really names, or None if it dangles, loops or leaves the tree.

    An absolute link counts from the tree's root.
    """
    done: list[str] = []
    todo = path.split("/")[::-1]
    hops = 0
    while todo:
        part = todo.pop()
        if part == "..":
            if not done:
                return None
            done.pop()
        elif part not in ("", "."):
            node = lookup("/".join([*done, part]))
            if node is None or (hops := hops + isinstance(node, Link)) > 40:
                return None
            if not isinstance(node, Link):
                done.append(part)
                continue
            if node.target.startswith("/"):
                done.clear()
            todo += node.target.split("/")[::-1]
    return "/".join(done)


def relative(target: str, folder: str) -> str:
    """The way from `folder` to `target`; both count from the same root."""
    return posixpath.relpath(f"/{target.lstrip('/')}", f"/{folder}")


def within(path: str, folder: str) -> str | None:
    """What follows `folder` in `path`, or None if `path` lies elsewhere."""
    if path == folder:
        return ""
    return path[len(folder) + 1 :] if path.startswith(folder + "/") else None
