"""Where a repository's files lie: a folder, a web server or a bucket."""

import os
import shutil
import urllib.parse
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from xls.fs.files import replacing, write_atomically
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError
from xls.model.report import Advance, Reporter
from xls.net.reply import NotFound, Reply
from xls.net.urls import quote_path, redact

Update = Callable[[bytes | None], bytes | None]
"""From a file's present content to its next; None is no file, and no change."""


class Readable(Protocol):
    local: bool

    def read(self, path: str, *, limit: int, validators: dict[str, str] | None = None) -> Reply: ...

    def download(self, path: str, to: Path, *, size: int, advance: Advance) -> None: ...


class Writable(Readable, Protocol):
    def has(self, path: str) -> bool: ...

    def upload(self, path: str, file: Path) -> None: ...

    def update(self, path: str, change: Update) -> None:
        """No other publisher's change is lost; `change` may be called more than once."""


class Folder:
    local = True

    def __init__(self, root: Path, report: Reporter) -> None:
        self._root, self._report = root, report

    def has(self, path: str) -> bool:
        return (self._root / path).is_file()

    def read(self, path: str, *, limit: int, validators: dict[str, str] | None = None) -> Reply:
        if not self.has(path):
            raise NotFound(str(self._root / path))
        with (self._root / path).open("rb") as stream:
            return Reply(stream.read(min(limit, os.fstat(stream.fileno()).st_size)))

    def download(self, path: str, to: Path, *, size: int, advance: Advance) -> None:
        if not self.has(path):
            raise NotFound(str(self._root / path))
        shutil.copyfile(self._root / path, to)
        advance(size)

    def upload(self, path: str, file: Path) -> None:
        (self._root / path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(self._root / path) as new:
            shutil.copyfile(file, new)

    def update(self, path: str, change: Update) -> None:
        with locked(self._root / ".lock", self._report, purpose="the repository"):
            file = self._root / path
            if (content := change(file.read_bytes() if file.exists() else None)) is not None:
                file.parent.mkdir(exist_ok=True)
                write_atomically(file, content)


class Web:
    local = False

    def __init__(self, url: str) -> None:
        self._base = url.rstrip("/")

    def _url(self, path: str) -> str:
        return f"{self._base}/{quote_path(path)}"

    def read(self, path: str, *, limit: int, validators: dict[str, str] | None = None) -> Reply:
        from xls.net import http

        return http.get(self._url(path), limit=limit, validators=validators, same_origin=True)

    def download(self, path: str, to: Path, *, size: int, advance: Advance) -> None:
        from xls.net import http

        # Its signed checksum is known, so it may come from any origin.
        http.download(self._url(path), to, limit=size, advance=advance)


def plain_location(text: str) -> str:
    """A URL as it is, or a folder as an absolute path."""
    if text.startswith("file://"):
        return urllib.parse.unquote(urllib.parse.urlsplit(text).path)
    return text if "://" in text else os.path.abspath(os.path.expanduser(text))


def open_writable(location: str, report: Reporter, *, anonymous: bool = False) -> Writable:
    """With `anonymous`, a bucket is not shown the user's keys."""
    location = plain_location(location)
    if location.startswith("/"):
        return Folder(Path(location), report)
    if not location.startswith("s3://"):
        cause = f"xls cannot write to {redact(location)}"
        raise XlsError(Code.BAD_REPOSITORY, cause, "give a folder or s3://BUCKET/PREFIX")
    try:
        from xls.sources.repository.s3 import Bucket
    except ImportError as error:
        remedy = "install xls with its s3 extra, or add obstore to its Python environment"
        raise XlsError(Code.NO_S3, "this xls has no S3 client", remedy) from error
    return Bucket(location, report, anonymous=anonymous)


def open_readable(location: str, report: Reporter, *, anonymous: bool = False) -> Readable:
    if location.startswith(("http://", "https://")):
        return Web(location)
    return open_writable(location, report, anonymous=anonymous)
