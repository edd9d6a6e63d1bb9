"""Durable writes, and removal of read-only trees."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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


def sync_filesystem(path: Path) -> None:
    """Flush all of the file system that holds `path`: one call, however many files are new."""
    import ctypes

    fd = os.open(path, os.O_RDONLY)
    try:
        if ctypes.CDLL(None, use_errno=True).syncfs(fd):
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number), str(path))
    finally:
        os.close(fd)


def make_folder(path: Path) -> None:
    """Create a folder and those above it, so that they outlast a power loss."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_path(path.parent)


def exchange(first: Path, second: Path) -> None:
    """Swap two folders: in one step, where the C library and the file system can."""
    import ctypes

    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    here, flag = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    if swap is None or swap(here, bytes(first), here, bytes(second), flag):
        aside = first.with_name(unique_name())
        os.rename(second, aside)
        os.rename(first, second)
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
        with open(os.open(temporary, flags, 0o666 if mode is None else 0o600), "wb") as stream:
            stream.write(data)
            if mode is not None:
                os.fchmod(stream.fileno(), mode)


def link_atomically(path: Path, target: str) -> None:
    with replacing(path) as temporary:
        temporary.symlink_to(target)


def read_link(path: Path | str) -> str | None:
    try:
        return os.readlink(path)
    except OSError:
        return None


def children(folder: Path) -> list[Path]:
    """What is in `folder`, sorted; nothing if there is no such folder."""
    try:
        return [folder / name for name in sorted(os.listdir(folder))]
    except (FileNotFoundError, NotADirectoryError):
        return []


def remove_by_way_of(aside: Path, path: Path) -> None:
    """Remove a tree so that no kill or power loss leaves a part of it under its own name."""
    path.rename(aside)
    sync_path(path.parent)
    remove_tree(aside)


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
        os.chmod(folder, 0o700)
        with os.scandir(folder) as items:
            for item in list(items):
                if item.is_dir(follow_symlinks=False):
                    folders.append(item.path)
                else:
                    os.unlink(item.path)
    for folder in reversed(folders):
        os.rmdir(folder)
