"""The cache of downloads, by checksum. Nothing enters or leaves it unchecked."""

import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from xls.fs.files import children, sync_path
from xls.fs.locks import locked
from xls.fs.scratch import scratch_folder, sweep
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.net import clock

_TAG = "CACHEDIR.TAG"
"""Also tells backup programs to leave the folder out."""
_FOLDERS = (_TAG, "bytecode", "repositories")
"""What may be there before the tag is."""


def checksum_of(path: Path, algorithm: str = "sha256") -> Checksum:
    import hashlib  # Late, since it loads OpenSSL, which a quick command has no use for.

    with path.open("rb") as stream:
        return Checksum(algorithm, hashlib.file_digest(stream, algorithm).hexdigest())


def key_of(text: str) -> str:
    """A file name that stands for `text`."""
    import hashlib

    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


class Cache:
    """Downloads and indexes. An index from before the time `stale_before` is checked again."""

    def __init__(
        self, folder: Path, report: Reporter, *, offline: bool, stale_before: float = 0.0
    ) -> None:
        # All of it lies in one folder of our own, since the cache's folder may be shared.
        self.root = folder / "xls"
        self.report = report
        self.offline = offline
        self.stale_before = stale_before

    def refreshed(self) -> "Cache":
        """The same cache, with no index in it taken for current."""
        return Cache(self.root.parent, self.report, offline=self.offline, stale_before=time.time())

    def is_fresh(self, stamp: Path, max_age: float) -> bool:
        try:
            checked = stamp.stat().st_mtime
        except OSError:
            return False
        if clock.is_ahead(checked):  # Otherwise it would stay fresh until the clock has caught up.
            return self.offline
        return self.offline or checked >= max(self.stale_before, time.time() - max_age)

    def contents(self) -> list[Path]:
        """All that may be deleted. The folder is ours if it has our tag, or nothing but ours."""
        found = children(self.root)
        if not (self.root / _TAG).exists() and any(path.name not in _FOLDERS for path in found):
            cause = f"{self.root} would hold the cache, but has files that xls did not make"
            raise XlsError(Code.NOT_OURS, cause, "set XLS_CACHE_DIR to another folder")
        return [path for path in found if path.name not in (_TAG, "locks")]

    def folder(self, name: str) -> Path:
        if not (self.root / _TAG).exists():
            self.contents()
            self.root.mkdir(parents=True, exist_ok=True)
            (self.root / _TAG).write_text("Signature: 8a477f597d28d172789f06886806bc55\n")
            sync_path(self.root)  # After a crash, files without the tag would look like another's.
        path = self.root / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def scratch(self) -> AbstractContextManager[Path]:
        """A temporary folder from which `adopt` can take files."""
        return scratch_folder(self.folder("partial"))

    def sweep(self) -> None:
        """Remove what commands that were killed have left."""
        if (self.root / _TAG).exists():
            sweep(self.root / "partial")

    def lock(self, name: str, purpose: str) -> AbstractContextManager[None]:
        return locked(self.folder("locks") / name, self.report, purpose=purpose)

    def require_network(self, what: str) -> None:
        if self.offline:
            raise XlsError(
                Code.OFFLINE,
                f"{what} is not in the cache, and downloads are off",
                "run the command once without --offline or --frozen",
            )

    def path_of(self, checksum: Checksum) -> Path:
        """Digests of different algorithms differ in length, so they share one folder."""
        return self.root / "files" / checksum.digest

    def find(self, checksum: Checksum) -> Path | None:
        path = self.path_of(checksum)
        is_sound = path.is_file() and checksum_of(path, checksum.algorithm) == checksum
        return path if is_sound else None

    def adopt(self, file: Path, checksum: Checksum, what: str) -> Path:
        """Move a finished download, which must lie in the cache's file system, into the cache."""
        found = checksum_of(file, checksum.algorithm)
        if found != checksum:
            file.unlink()
            raise XlsError(
                Code.CHECKSUM,
                f"{what} has the checksum {found}, not {checksum}",
                "it was damaged or replaced; try again, or check where the checksum came from",
            )
        self.folder("files")
        return file.replace(self.path_of(checksum))

    def obtain(
        self, checksum: Checksum, what: str, fetch: Callable[[Path], None], *, local: bool = False
    ) -> Path:
        """The file with this checksum; `fetch` is called only if no process has got it yet."""
        if found := self.find(checksum):
            return found
        if not local:
            self.require_network(what)
        with self.lock(checksum.digest, f"the download of {what}"):
            if found := self.find(checksum):
                return found
            partial = self.folder("partial") / checksum.digest
            if partial.exists():  # An earlier run's start may be the wrong bytes: try it once.
                partial.touch()  # A sweep takes an old one for abandoned.
                try:
                    fetch(partial)
                    return self.adopt(partial, checksum, what)
                except XlsError:
                    partial.unlink(missing_ok=True)
            fetch(partial)
            return self.adopt(partial, checksum, what)
