"""The cache of downloads, by SHA-256. Nothing enters or leaves it unchecked."""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from xls.fs.files import children
from xls.fs.locks import locked
from xls.model.errors import XlsError
from xls.model.report import Reporter

_TAG = "CACHEDIR.TAG"
"""Also tells backup programs to leave the folder out."""
_FOLDERS = (_TAG, "bytecode", "repositories")
"""What may be there before the tag is."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def key_of(text: str) -> str:
    """A file name that stands for `text`."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


class Cache:
    def __init__(self, folder: Path, report: Reporter, *, offline: bool) -> None:
        # All of it lies in one folder of our own, since the cache's folder may be shared.
        self.root = folder / "xls"
        self.report = report
        self.offline = offline
        self.stale_before = 0.0
        """An index that was last checked before this time is checked again."""

    def is_fresh(self, stamp: Path, max_age: float) -> bool:
        try:
            checked = stamp.stat().st_mtime
        except OSError:
            return False
        return self.offline or checked >= max(self.stale_before, time.time() - max_age)

    def contents(self) -> list[Path]:
        """All that may be deleted. The folder is ours if it has our tag, or nothing but ours."""
        found = children(self.root)
        if not (self.root / _TAG).exists() and any(path.name not in _FOLDERS for path in found):
            cause = f"{self.root} would hold the cache, but has files that xls did not make"
            raise XlsError("not-ours", cause, "set XLS_CACHE_DIR to another folder")
        return [path for path in found if path.name not in (_TAG, "locks")]

    def folder(self, name: str) -> Path:
        if not (self.root / _TAG).exists():
            self.contents()
            self.root.mkdir(parents=True, exist_ok=True)
            (self.root / _TAG).write_text("Signature: 8a477f597d28d172789f06886806bc55\n")
        path = self.root / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def lock(self, name: str, purpose: str) -> AbstractContextManager[None]:
        return locked(self.folder("locks") / name, self.report, purpose=purpose)

    def require_network(self, what: str) -> None:
        if self.offline:
            raise XlsError(
                "offline",
                f"{what} is not in the cache, and downloads are off",
                "run the command once without --offline or --frozen",
            )

    def find(self, sha256: str) -> Path | None:
        path = self.root / "files" / sha256
        return path if path.is_file() and sha256_of(path) == sha256 else None

    def adopt(self, file: Path, sha256: str, what: str) -> Path:
        """Move a finished download, which must lie in the cache's file system, into the cache."""
        if (found := sha256_of(file)) != sha256:
            file.unlink()
            raise XlsError(
                "checksum",
                f"{what} has the SHA-256 checksum {found}, not {sha256}",
                "it was damaged or replaced; try again, or check where the checksum came from",
            )
        return file.replace(self.folder("files") / sha256)

    def obtain(
        self, sha256: str, what: str, fetch: Callable[[Path], None], *, local: bool = False
    ) -> Path:
        """The file with this checksum; `fetch` is called only if no process has got it yet."""
        if found := self.find(sha256):
            return found
        if not local:
            self.require_network(what)
        with self.lock(sha256, f"the download of {what}"):
            if found := self.find(sha256):
                return found
            partial = self.folder("partial") / sha256
            if partial.exists():  # An earlier run's start may be the wrong bytes: try it once.
                try:
                    fetch(partial)
                    return self.adopt(partial, sha256, what)
                except XlsError:
                    partial.unlink(missing_ok=True)
            fetch(partial)
            return self.adopt(partial, sha256, what)
