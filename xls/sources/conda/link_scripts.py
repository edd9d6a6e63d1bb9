"""Running packages' link scripts on a copy of the prefix, and keeping what they change."""

import os
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from xls.archives.folder import walk
from xls.archives.script_output import copy_output
from xls.archives.tree import MTIME, Tree, digest_file
from xls.fs.scanner import mapped
from xls.model.details import Note
from xls.model.manifest import FOLDER, File, Link
from xls.prefix.layout import Staging
from xls.sources.conda.pins import Archive
from xls.sources.conda.shell import PREFIX, Shell

_MESSAGES = ".messages.txt"
_DROPPED = re.compile(r"\.messages\.txt|var/(cache|log)(/.*)?|(.*/)?__pycache__(/.*)?")
"""What differs from run to run, and is not needed."""
_READABLE = 'find "$CONDA_PREFIX" ! -type l ! -perm -u+r -exec chmod u+rX {} ";"'


def scripts_in(tree: Tree, archives: Sequence[Archive]) -> dict[str, Archive]:
    """In the order in which they run, if `archives` are in that of their installation."""
    possible = {
        f"bin/.{archive.name}-{moment}-link.sh": archive
        for moment in ("pre", "post")
        for archive in archives
    }
    return {path: archive for path, archive in possible.items() if tree.resolve(path)}


def run_all(
    scripts: Mapping[str, Archive],
    tree: Tree,
    placeholders: Collection[str],
    env: Mapping[str, str],
    shell: Shell,
    into: Staging,
) -> list[Note]:
    """A note on each script that failed. `env` is that of the activated prefix."""
    with shell.runnable(tree):
        copy = _writable_copy(tree, into.scratch())
    failures = []
    for path, archive in scripts.items():
        into.store.report.step(f"running {path} in a sandbox")
        number = archive.build.rpartition("_")[2]
        own = {"PKG_NAME": archive.name, "PKG_VERSION": archive.version}
        own |= {"PKG_BUILDNUM": number if number.isdecimal() else "0"}
        own |= {"PREFIX": PREFIX, "SOURCE_DIR": PREFIX, "ROOT_PREFIX": ""}
        done = shell.run(
            copy, '/bin/bash "$1"', [f"{PREFIX}/{path}"], {**env, **own}, writable=True
        )
        if done.status:
            failures.append(Note.about(path, f"failed ({printable(done.last_words)[-300:]})"))
    shell.run(copy, _READABLE, [], {"PATH": "/usr/bin"}, writable=True)
    found = dict(walk(copy))
    if (item := found.get(_MESSAGES)) and item.is_file(follow_symlinks=False):
        with open(item.path, errors="replace") as messages:
            for line in filter(str.strip, messages.read(4096).splitlines()):
                into.store.report.step(printable(line))
    _apply_difference(found, tree, [*map(os.fsencode, placeholders)])
    return failures


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text.replace(PREFIX, "$PREFIX"))


def _writable_copy(tree: Tree, copy: Path) -> Path:
    """Its files have the time that they will have in the store, which a script may record."""
    copy.mkdir()
    for path, node in sorted(tree.nodes.items()):
        if isinstance(node, File):
            shutil.copyfile(tree.on_disk(path), copy / path)
            os.chmod(copy / path, 0o755 if node.executable else 0o644)
            os.utime(copy / path, (MTIME, MTIME))
        elif isinstance(node, Link):
            os.symlink(node.target, copy / path)
        else:
            os.mkdir(copy / path)
    return copy


def _apply_difference(
    found: Mapping[str, os.DirEntry[str]], tree: Tree, placeholders: Sequence[bytes]
) -> None:
    for path in sorted(tree.nodes.keys() - found.keys()):
        tree.remove(path)
    for path, item in sorted(found.items()):
        if _DROPPED.fullmatch(path):
            continue
        if item.is_symlink():
            tree.set_link(path, os.readlink(item.path))
        elif item.is_dir(follow_symlinks=False) and tree.nodes.get(path) is not FOLDER:
            tree.remove(path)
            tree.add_folder(path)
        elif item.is_file(follow_symlinks=False) and not _is_unchanged(tree, path, item):
            copy_output(item, tree, path)
            if tree.file(path).size and _mentions(tree.on_disk(path), placeholders):
                tree.mentions.add(path)


def _is_unchanged(tree: Tree, path: str, item: os.DirEntry[str]) -> bool:
    before, status = tree.nodes.get(path), item.stat(follow_symlinks=False)
    if not isinstance(before, File) or before.executable != bool(status.st_mode & 0o111):
        return False
    if before.sites:  # Its copy had them filled, and a changed one would keep this home's paths.
        return True
    return before.digest == digest_file(item.path, size=before.size)


def _mentions(file: str, placeholders: Sequence[bytes]) -> bool:
    with mapped(file) as content:
        return any(content.find(placeholder) >= 0 for placeholder in placeholders)
