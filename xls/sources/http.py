"""The one downloader: proxies, retries with back-off, resumption and conditional requests."""

import base64
import http.client
import io
import os
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import IO, Any

from xls.fs.files import CHUNK
from xls.model.errors import XlsError
from xls.model.release import __version__
from xls.model.report import Advance
from xls.sources.reply import NotFound, Reply
from xls.sources.urls import redact

ATTEMPTS = 5
FIRST_PAUSE = 0.25
TIMEOUT = 30
_PASSING = (408, 425, 429, 500, 502, 503, 504)


class _Redirects(urllib.request.HTTPRedirectHandler):
    def __init__(self, *, same_origin: bool) -> None:
        self._same_origin = same_origin

    def redirect_request(
        self, req: urllib.request.Request, fp: Any, code: int, msg: str, headers: Any, newurl: str
    ) -> urllib.request.Request | None:
        old, new = urllib.parse.urlsplit(req.full_url), urllib.parse.urlsplit(newurl)
        stays = old[:2] == new[:2]
        if not stays and (self._same_origin or new.scheme not in (old.scheme, "https")):
            raise XlsError(
                "redirect",
                f"{redact(req.full_url)} redirects to {redact(newurl)}, which xls does not follow",
                "if you trust that address, use it instead",
            )
        request = super().redirect_request(req, fp, code, msg, headers, newurl)
        if request and stays and (secret := req.get_header("Authorization")):
            request.add_unredirected_header("Authorization", secret)
        return request


def _open(url: str, headers: dict[str, str], *, same_origin: bool) -> Any:
    parts = urllib.parse.urlsplit(url)
    if parts.scheme not in ("http", "https", "file"):
        raise ValueError("xls reads http, https and file URLs")
    login, _, host = parts.netloc.rpartition("@")
    path = urllib.parse.quote(parts.path, safe="/%~:@!$&'()*,;=")
    request = urllib.request.Request(
        parts._replace(netloc=host, path=path).geturl(),
        headers={"User-Agent": f"xls/{__version__}", **headers},
    )
    if login:
        token = base64.b64encode(urllib.parse.unquote_to_bytes(login)).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    opener = urllib.request.build_opener(_Redirects(same_origin=same_origin))
    return opener.open(request, timeout=TIMEOUT)


class _Transfer:
    def __init__(self, url: str, sink: IO[bytes], limit: int, advance: Advance) -> None:
        self.url, self._sink, self._limit, self._advance = url, sink, limit, advance
        self.validators: dict[str, str] = {}

    def _attempt(self, conditions: dict[str, str], *, same_origin: bool) -> None:
        have = self._sink.tell()
        headers = conditions
        if have:
            headers = {"Range": f"bytes={have}-"}
            if version := next(iter(self.validators.values()), None):
                headers["If-Range"] = version
        with _open(self.url, headers, same_origin=same_origin) as reply:
            if have and not reply.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
                self._sink.truncate(self._sink.seek(0))
                self._advance(-have)
            names = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
            self.validators = {
                to: reply.headers[of] for of, to in names.items() if reply.headers[of]
            }
            while chunk := reply.read1(CHUNK):
                if self._sink.tell() + len(chunk) > self._limit:
                    raise XlsError(
                        "too-large",
                        f"{redact(self.url)} is larger than the {self._limit} bytes expected",
                        "the server is out of step or not to be trusted; try again later",
                    )
                self._write(chunk)
            if getattr(reply, "length", None):
                raise http.client.IncompleteRead(b"", reply.length)

    def _write(self, chunk: bytes) -> None:
        try:
            self._sink.write(chunk)
        except OSError as error:  # Not to be taken for a fault of the network, and tried again.
            cause = f"cannot save {redact(self.url)}: {error.strerror}"
            raise XlsError("disk-full", cause, "free some space, or set XLS_CACHE_DIR") from error
        self._advance(len(chunk))

    def run(self, conditions: dict[str, str], *, same_origin: bool) -> bool:
        """False if the conditions say that nothing has changed."""
        failures, furthest = 0, 0
        while True:
            try:
                self._attempt(conditions, same_origin=same_origin)
                return True
            except urllib.error.HTTPError as error:
                error.close()
                if error.code == 304:
                    return False
                if error.code in (404, 410):
                    raise NotFound(self.url) from None
                reason, passing = f"the server answered {error.code}", error.code in _PASSING
            except (OSError, http.client.HTTPException, ValueError) as error:
                cause = error.reason if isinstance(error, urllib.error.URLError) else error
                if isinstance(cause, FileNotFoundError):
                    raise NotFound(self.url) from None
                cut = isinstance(cause, http.client.IncompleteRead)
                reason = "the connection was cut" if cut else redact(str(cause))
                passing = not isinstance(cause, ssl.SSLCertVerificationError | ValueError)
            # An attempt that got further than any before it does not count against the limit.
            failures = 1 if self._sink.tell() > furthest else failures + 1
            furthest = max(furthest, self._sink.tell())
            if not passing or failures >= ATTEMPTS:
                raise XlsError(
                    "network",
                    f"cannot fetch {redact(self.url)}: {reason}",
                    "check the address, the connection and your proxy variables, or use --offline",
                )
            time.sleep(FIRST_PAUSE * 2 ** (failures - 1))


def download(
    url: str,
    to: Path,
    *,
    limit: int,
    advance: Advance = lambda amount: None,
    same_origin: bool = False,
) -> None:
    """Fetch `url`, going on from whatever `to` already holds. The caller checks the content."""
    with open(os.open(to, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as sink:
        if sink.seek(0, os.SEEK_END) >= limit:
            sink.truncate(sink.seek(0))
        advance(sink.tell())
        _Transfer(url, sink, limit, advance).run({}, same_origin=same_origin)


def get(
    url: str, *, limit: int, validators: dict[str, str] | None = None, same_origin: bool = False
) -> Reply:
    sink = io.BytesIO()
    transfer = _Transfer(url, sink, limit, lambda amount: None)
    changed = transfer.run(validators or {}, same_origin=same_origin)
    return Reply(sink.getvalue(), transfer.validators) if changed else Reply(None, validators or {})
