"""Locks between processes. The kernel releases them, however their holder ends."""

import errno
import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xls.model.errors import Code, XlsError
from xls.model.report import Reporter


def try_lock(fd: int, path: Path, *, shared: bool = False) -> bool:
    try:
        fcntl.flock(fd, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        raise XlsError(
            Code.NO_LOCKS,
            f"the file system of {path.parent} has no locks, as on some NFS mounts",
            "set XLINGS_HOME and XLS_CACHE_DIR to folders on a local disk",
        ) from error
    return True


def is_held(path: Path) -> bool:
    with suppress(FileNotFoundError), path.open("rb") as lock:
        return not try_lock(lock.fileno(), path, shared=True)
    return False


@contextmanager
def locked(path: Path, report: Reporter, *, purpose: str, shared: bool = False) -> Iterator[None]:
    """Hold the lock at `path`; a wait is reported, with the process that causes it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o660)
    try:
        if not try_lock(fd, path, shared=shared):
            report.step(f"waiting for {_holder(fd)} to finish with {purpose}")
            fcntl.flock(fd, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        yield
    finally:
        os.close(fd)


def _holder(fd: int) -> str:
    """Who has the lock, by the kernel's own list: a note in the file would need disk space."""
    with suppress(OSError):
        pattern = rf"^\d+: FLOCK +\w+ +\w+ +(\d+) \w+:\w+:{os.fstat(fd).st_ino} "
        if match := re.search(pattern, Path("/proc/locks").read_text(), re.MULTILINE):
            words = os.fsdecode(Path(f"/proc/{match[1]}/cmdline").read_bytes()).split("\0")
            start = next((i for i, word in enumerate(words) if Path(word).name == "xls"), 0)
            # Only the verb: arguments may hold credentials.
            command = " ".join(Path(word).name for word in words[start : start + 2])
            return f"process {match[1]} ({command.strip()})"
    return "another process"
