"""Durable writes, and removal of read-only trees."""

import errno
import functools
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from xls.fs.ownership import mode_for_new_file, set_mode

if TYPE_CHECKING:
    import ctypes

CHUNK = 1 << 20


def unique_name() -> str:
    return os.urandom(8).hex()


def sync_path(path: Path) -> None:
    """Flush one file, or the names in one folder."""
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


@functools.cache
def libc() -> "ctypes.CDLL":
    import ctypes

    return ctypes.CDLL(None, use_errno=True)


def start_writing(fd: int) -> None:
    """Have the disk begin on a file now, so that a later sync waits less. It is only a hint."""
    import ctypes

    all_of_it, without_waiting = ctypes.c_int64(0), 2  # SYNC_FILE_RANGE_WRITE
    libc().sync_file_range(fd, all_of_it, all_of_it, without_waiting)


def sync_filesystem(path: Path) -> None:
    """Flush all of the file system that holds `path`: one call, however many files are new."""
    import ctypes

    fd = os.open(path, os.O_RDONLY)
    try:
        if libc().syncfs(fd):
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number), str(path))
    finally:
        os.close(fd)


def _move_aside(folder: Path, aside: Path) -> bool:
    """False for a folder in an overlay's lower layer, which cannot be renamed."""
    try:
        os.rename(folder, aside)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        return False
    return True


def discard(folder: Path, aside: Path, *, record: str) -> None:
    """Remove a folder so that no kill or power loss leaves half of it to pass for the whole.

    It is renamed to `aside` first; where it cannot be, it first loses the file `record`,
    without which it is not used.
    """
    if _move_aside(folder, aside):
        sync_path(folder.parent)
        remove_tree(aside)
        return
    with suppress(FileNotFoundError):
        set_mode((folder / record).parent, 0o700 | folder.stat().st_mode & 0o070)
        (folder / record).unlink()
        sync_path((folder / record).parent)
    remove_tree(folder)


def make_folder(path: Path) -> None:
    """Create a folder and those above it, so that they outlast a power loss."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_path(path.parent)


def exchange(first: Path, second: Path) -> None:
    """Swap two folders: in one step, where the C library and the file system can. If `second`
    cannot be renamed at all, it is removed."""
    swap = getattr(libc(), "renameat2", None)
    here, flag = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    if swap is None or swap(here, bytes(first), here, bytes(second), flag):
        aside = first.with_name(unique_name())
        is_kept = _move_aside(second, aside)
        if not is_kept:
            remove_tree(second)
        os.rename(first, second)
        if is_kept:
            os.rename(aside, first)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path beside `path` to create; it takes the place of `path` if the block succeeds."""
    temporary = path.with_name(f".{path.name[:100]}.{unique_name()}.xls-new")
    try:
        yield temporary
        if not temporary.is_symlink():
            sync_path(temporary)
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            remove_tree(temporary)
    sync_path(path.parent)


def write_atomically(path: Path, data: bytes, *, mode: int | None = None) -> None:
    """Give `path` this content, whole or not at all. An existing file keeps its mode."""
    if mode is None:
        path = Path(os.path.realpath(path))
        with suppress(FileNotFoundError):
            mode = stat.S_IMODE(path.stat().st_mode)
    with replacing(path) as temporary:
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        first_mode = mode_for_new_file(path.parent) if mode is None else 0o600
        with open(os.open(temporary, flags, first_mode), "wb") as stream:
            stream.write(data)
            if mode is not None:
                os.fchmod(stream.fileno(), mode)


def write_derived(path: Path, data: bytes) -> None:
    """Readers see the old content or the new. It is not synced, as it can be made again."""
    temporary = path.with_name(f".{path.name[:100]}.{unique_name()}.xls-new")
    try:
        temporary.write_bytes(data)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def link_atomically(path: Path, target: str) -> None:
    with replacing(path) as temporary:
        temporary.symlink_to(target)


def read_link(path: Path | str) -> str | None:
    try:
        return os.readlink(path)
    except OSError:
        return None


def children(folder: Path) -> list[Path]:
    """What is in `folder`, sorted; nothing if there is no such folder. The `lost+found` at the top
    of a disk is left out, as only root may look into it."""
    try:
        names = sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    if "lost+found" in names and not os.access(folder / "lost+found", os.R_OK):
        names.remove("lost+found")
    return [folder / name for name in names]


def remove_tree(path: Path | str) -> None:
    """Remove a file or a tree, read-only or not, following no link."""
    try:
        status = os.lstat(path)
    except FileNotFoundError:
        return
    if not stat.S_ISDIR(status.st_mode):
        os.unlink(path)
        return
    folders = [os.fspath(path)]
    for folder in folders:
        set_mode(folder, 0o700 | status.st_mode & 0o070)
        with os.scandir(folder) as items:
            for item in list(items):
                if item.is_dir(follow_symlinks=False):
                    folders.append(item.path)
                else:
                    os.unlink(item.path)
    for folder in reversed(folders):
        os.rmdir(folder)
