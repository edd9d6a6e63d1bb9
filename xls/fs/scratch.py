"""Temporary folders that a later process removes if their owner was killed.

Beside each folder lies `NAME.lock`, which its owner holds. The lock is made first and removed last.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xls.fs.files import children, remove_tree, unique_name
from xls.fs.locks import try_lock

_LOCK = ".lock"
UNTOUCHED_SECONDS = 7 * 24 * 3600
"""The age at which something that has no lock, such as half a download, counts as abandoned."""


@contextmanager
def scratch_folder(parent: Path, prefix: str = "") -> Iterator[Path]:
    """A new, private folder. Those with this prefix that others have abandoned are removed."""
    sweep(parent, prefix)
    lock, fd = _new_lock(parent, prefix)
    try:
        folder = lock.with_suffix("")
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        with suppress(OSError):  # The next sweep tries again.
            _remove(lock)
        os.close(fd)


def sweep(parent: Path, prefix: str = "") -> None:
    """Remove what this user's processes have abandoned in `parent`."""
    with suppress(OSError):  # A folder such as /tmp need not be readable.
        for path in children(parent):
            if path.name.startswith(prefix):
                with suppress(OSError):  # Its owner, or another sweep, may be removing it too.
                    _remove_if_abandoned(path)


def _new_lock(parent: Path, prefix: str) -> tuple[Path, int]:
    while True:
        lock = parent / f"{prefix}{unique_name()}{_LOCK}"
        fd = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        # Until it is held, a sweep may take it for abandoned.
        if try_lock(fd, lock) and lock.exists():
            return lock, fd
        os.close(fd)


def _remove_if_abandoned(path: Path) -> None:
    status = path.lstat()
    if status.st_uid != os.geteuid():
        return
    if path.suffix == _LOCK:
        with path.open("r+b") as lock:
            if try_lock(lock.fileno(), path):
                _remove(path)
        return
    is_old = status.st_mtime < time.time() - UNTOUCHED_SECONDS
    if is_old and not path.with_name(path.name + _LOCK).exists():
        remove_tree(path)


def _remove(lock: Path) -> None:
    remove_tree(lock.with_suffix(""))
    lock.unlink()
