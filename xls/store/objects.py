"""`objects/`: one inode for each distinct file content."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from xls.archives.tree import digest_file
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
            return None
        except FileNotFoundError:
            os.makedirs(os.path.dirname(stored), exist_ok=True)
            return self._link(staged, stored, node)
        except FileExistsError:
            pass
        spare = f"{self.root}/{node.digest[:2]}/{os.urandom(8).hex()}.xls-new"
        try:
            if stored in self._sound or self.is_sound(stored, node):
                try:
                    os.link(stored, spare)
                    os.replace(spare, staged)
                    return None
                except OSError as error:
                    if error.errno != errno.EMLINK:
                        raise
            # The object is corrupt or has all the links that it can take: the new file succeeds it.
            os.link(staged, spare)
            os.replace(spare, stored)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(spare)

    @staticmethod
    def is_sound(path: str, node: File) -> bool:
        try:
            status = os.lstat(path)
            mode = 0o100555 if node.executable else 0o100444
            expected = (status.st_mode, status.st_size) == (mode, node.size)
            return expected and digest_file(path) == node.digest
        except OSError:
            return False
