"""`objects/`: one inode for each distinct file content."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from xls.archives.tree import digest_file
from xls.fs.files import unique_name
from xls.fs.forks import in_forks
from xls.model.manifest import File

_NO_MORE_LINKS = (errno.EMLINK, errno.EPERM, errno.EOPNOTSUPP, errno.EXDEV)


class Objects:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._sound: set[str] = set()

    def path_of(self, node: File) -> str:
        # The mode belongs to the inode, so an executable is an object of its own.
        return f"{self.root}/{node.digest[:2]}/{node.digest}{'.x' if node.executable else ''}"

    def share(self, files: Iterable[tuple[str, File]]) -> None:
        """Make each staged file and the object of its content one inode."""
        # In this order each process has folders of its own, and meets twins one after another.
        in_forks(lambda file: self._share(*file), sorted(files, key=lambda file: file[1].digest))

    def _share(self, staged: str, node: File) -> None:
        stored = self.path_of(node)
        try:
            self._link(staged, stored, node)
        except OSError as error:
            # Where there are no hard links, entries hold copies: larger, and just as right.
            if error.errno not in _NO_MORE_LINKS:
                raise
        self._sound.add(stored)

    def _link(self, staged: str, stored: str, node: File) -> None:
        try:
            os.link(staged, stored)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(stored), exist_ok=True)
            self._link(staged, stored, node)
        except FileExistsError:
            is_sound = stored in self._sound or self.is_sound(stored, node)
            if not (is_sound and _take(stored, staged)):
                _succeed(stored, staged)

    @staticmethod
    def is_sound(path: str, node: File) -> bool:
        try:
            status = os.lstat(path)
            mode = 0o100555 if node.executable else 0o100444
            expected = (status.st_mode, status.st_size) == (mode, node.size)
            return expected and digest_file(path) == node.digest
        except OSError:
            return False


def _take(stored: str, staged: str) -> bool:
    """Put a link to an object in the place of a staged file; False if it can take no more links."""
    spare = f"{os.path.dirname(staged)}/{unique_name()}"
    try:
        os.link(stored, spare)
    except OSError as error:
        if error.errno != errno.EMLINK:
            raise
        return False
    os.unlink(staged)  # ext4 would answer a rename onto it by writing the object out at once.
    os.rename(spare, staged)
    return True


def _succeed(stored: str, staged: str) -> None:
    """Make a staged file the object, in place of one that is corrupt or can take no more links."""
    spare = f"{os.path.dirname(stored)}/{unique_name()}.xls-new"
    try:
        os.link(staged, spare)
        os.replace(spare, stored)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(spare)
