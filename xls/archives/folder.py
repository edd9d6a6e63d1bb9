"""Copying a folder into a tree."""

import os
import stat
from collections.abc import Collection, Iterator
from pathlib import Path

import blake3

from xls.archives.limits import Budget
from xls.archives.tree import Tree, digest_file
from xls.model.errors import Code, XlsError
from xls.model.manifest import FOLDER, File, Link, Node, encode_listing


def walk(source: Path, skip: Collection[str] = ()) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Each path within `source`, a folder before its content. No link is followed."""
    folders = [""]
    for folder in folders:
        with os.scandir(f"{source}/{folder}") as listing:
            items = list(listing)
        for item in items:
            if (path := folder + item.name) not in skip:
                yield path, item
                if item.is_dir(follow_symlinks=False):
                    folders.append(path + "/")


def digest_folder(source: Path, *, skip: Collection[str] = ()) -> str:
    """The BLAKE3 of the listing that a copy of `source` would have."""
    nodes: dict[str, Node] = {}
    for path, item in walk(source, skip):
        if item.is_file(follow_symlinks=False):
            status = item.stat()
            nodes[path] = File(digest_file(item.path), status.st_size, bool(status.st_mode & 0o111))
        else:
            nodes[path] = Link(os.readlink(item.path)) if item.is_symlink() else FOLDER
    return blake3.blake3(encode_listing(nodes)).hexdigest()


def copy_folder(source: Path, tree: Tree, *, skip: Collection[str] = ()) -> None:
    """Copy all of `source`, following no link. `skip` names paths within it to leave out."""
    if tree.root.is_relative_to(source.resolve()) and not any(
        tree.root.is_relative_to(source.resolve() / path) for path in skip
    ):
        raise XlsError(
            Code.BAD_SOURCE, f"{source} contains the xls home", "name the package's own folder"
        )
    budget = Budget(source)
    files: list[str] = []
    folders: list[str] = []
    links: list[str] = []
    # Counting needs only the listings, so it is done before any file is looked at or written.
    for path, item in walk(source, skip):
        budget.spend(0)
        if item.is_file(follow_symlinks=False):
            files.append(path)
        elif item.is_symlink():
            links.append(path)
        elif item.is_dir():
            folders.append(path)
        else:
            raise special_file(item.path)
    for path in files:
        budget.spend(os.lstat(f"{source}/{path}").st_size, entries=0)
    for path in folders:
        tree.add_folder(path)
    for path in links:
        tree.add_link(path, os.readlink(f"{source}/{path}"))
    tree.add_files(lambda path: _copy_file(f"{source}/{path}", path, tree), files)


def _copy_file(source: str, path: str, tree: Tree) -> None:
    fd = os.open(source, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        status = os.fstat(fd)
        if not stat.S_ISREG(status.st_mode):
            raise special_file(source)
        tree.add_file(
            path,
            lambda size: os.read(fd, min(size, status.st_size + 1)),
            executable=bool(status.st_mode & 0o111),
        )
    finally:
        os.close(fd)


def special_file(path: str) -> XlsError:
    return XlsError(
        Code.SPECIAL_FILE,
        f"{path!r} is a device, FIFO or socket",
        "remove it: a package holds only files, folders and links",
    )
