"""The one downloader. urllib3 connects and retries; this adds limits, resumption and policy."""

import io
import os
import ssl
import time
import urllib.parse
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import closing
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import IO, Protocol

import urllib3
from urllib3 import exceptions

from xls.fs.files import CHUNK
from xls.model.errors import Code, XlsError
from xls.model.release import __version__
from xls.model.report import Advance
from xls.model.value import Value
from xls.net import clock, pace
from xls.net.connections import pools
from xls.net.logins import how_to_log_in, login_for
from xls.net.proxies import proxy_for
from xls.net.reply import NotFound, Refused, Rejected, Reply
from xls.net.urls import redact

RETRIES = 4
MAX_REDIRECTS = 10
MAX_WAIT = 60
"""The most seconds that a server may ask for with `Retry-After`, each time."""
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_CERTIFICATE_DATES = {9: "is not valid yet", 10: "has expired"}
"""By OpenSSL's number for the fault."""


class _Busy(Exception):
    """The server asks for a longer wait than a command should make."""


def _moment(date: str) -> float | None:
    try:
        parsed = parsedate_tz(date)
        return mktime_tz(parsed) if parsed else None
    except (ValueError, OverflowError):
        return None


class _Retry(urllib3.Retry):
    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
        asked = response.headers.get("Retry-After", "").strip()
        if asked.isdecimal():
            seconds = float(asked)
        elif until := _moment(asked):
            # By the server's own clock, in case ours is off.
            seconds = until - (_moment(response.headers.get("Date", "")) or time.time())
        else:
            return None
        if seconds > MAX_WAIT:
            raise _Busy(f"the server answered {response.status} and asks to wait {seconds:.0f} s")
        return max(seconds, 0)


_RETRY = _Retry(
    total=RETRIES,
    other=0,  # A certificate that is refused will be refused again.
    backoff_factor=0.25,
    status_forcelist=(408, 425, 429, 500, 502, 503, 504),
    raise_on_status=False,
)


class Service(Protocol):
    """A kind of server with addresses, credentials and errors of its own."""

    def signed(self, method: str, address: str) -> tuple[str, dict[str, str]]:
        """The URL to ask, and the headers that only its origin may see."""

    def error(self, address: str, status: int, answer: bytes) -> XlsError: ...


class Route(Value, frozen=True):
    """How to reach servers, where a source's own settings say more than the variables."""

    proxies: dict[str, str] = {}
    """By scheme, or by `scheme://host`."""
    certificates: str = ""
    """A file or folder of the authorities to trust, in place of the host's."""
    verify: bool = True
    service: Service | None = None


_USUAL = Route()


def _origin(url: str) -> tuple[str, str]:
    parts = urllib.parse.urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2]


def _request(
    method: str, url: str, headers: dict[str, str], body: IO[bytes] | None, route: Route
) -> urllib3.BaseHTTPResponse:
    scheme, host = _origin(url)
    if scheme not in ("http", "https"):
        raise ValueError("xls reads http, https and file URLs")
    url = urllib.parse.urlsplit(url)._replace(netloc=host).geturl()
    if body:
        headers = headers | {"Content-Length": str(body.seek(0, os.SEEK_END))}
        body.seek(0)
    manager = pools(url, proxy_for(url, route.proxies), route.certificates, verify=route.verify)
    return manager.request(
        method,
        url,
        body=body,
        headers={"User-Agent": f"xls/{__version__}", **headers},
        retries=_RETRY,
        timeout=30,
        redirect=False,
        preload_content=False,
        decode_content=False,
    )


def _basic(url: str) -> dict[str, str]:
    headers = urllib3.make_headers(basic_auth=login_for(url))
    return {name.title(): value for name, value in headers.items()}


def _query(url: str) -> set[tuple[str, str]]:
    return set(urllib.parse.parse_qsl(urllib.parse.urlsplit(url).query))


def _follow(
    address: str,
    headers: dict[str, str],
    route: Route,
    *,
    same_origin: bool,
    method: str = "GET",
    body: IO[bytes] | None = None,
) -> urllib3.BaseHTTPResponse:
    """Follow redirects. Credentials go only to their own origin, and https never becomes http."""
    service = route.service
    url, credentials = service.signed(method, address) if service else (address, _basic(address))
    current = url
    for _ in range(MAX_REDIRECTS):
        if _origin(current) == _origin(url):
            own = credentials
        else:
            own = {} if service else _basic(current)
        response = _request(method, current, headers | own, body, route)
        location = response.get_redirect_location()
        if not location:
            return response
        response.close()
        following = urllib.parse.urljoin(current, location)
        is_safe = _origin(following)[0] in (_origin(current)[0], "https")
        if service and _query(url) and _query(url) <= _query(following):
            is_safe = False  # It would take along the credentials in the query.
        if _origin(following) != _origin(current) and (same_origin or not is_safe):
            raise XlsError(
                Code.REDIRECT,
                f"{redact(current)} redirects to {redact(following)}, which xls does not follow",
                "if you trust that address, use it instead",
            )
        current = following
    raise _failure(address, "it redirects too often")


def _refusal(url: str, response: urllib3.BaseHTTPResponse, route: Route) -> XlsError:
    if route.service:
        return route.service.error(url, response.status, response.read(4096))
    return error_for(url, response.status)


def error_for(url: str, status: int) -> XlsError:
    failure = _failure(url, f"the server answered {status}")
    if status in (404, 410):
        return NotFound(url)
    if status == 403:
        return Refused(failure.cause)
    return Rejected(status, failure.cause, how_to_log_in(url) if status == 401 else failure.remedy)


def _failure(url: str, reason: str) -> XlsError:
    return XlsError(
        Code.NETWORK,
        f"cannot fetch {redact(url)}: {redact(reason)}",
        "check the address, the connection and your proxy variables, or use --offline",
    )


def _explained(url: str, error: BaseException) -> XlsError:
    """An error that names the innermost cause, without urllib3's account of its pools."""
    while inner := error.__cause__ or next(filter(_is_error, error.args), None):
        error = inner
    if not isinstance(error, ssl.SSLCertVerificationError):
        return _failure(url, str(error))
    cause = f"cannot fetch {redact(url)}"
    if fault := _CERTIFICATE_DATES.get(error.verify_code):
        return clock.doubted(
            Code.NETWORK, f"{cause}: its certificate {fault}", "tell the server's owner"
        )
    remedy = "install the host's ca-certificates, or set SSL_CERT_FILE to the authorities to trust"
    return XlsError(Code.NETWORK, f"{cause}: {error}", remedy)


def _is_error(value: object) -> bool:
    return isinstance(value, BaseException)


class _Transfer:
    def __init__(
        self, url: str, sink: IO[bytes], limit: int, advance: Advance, route: Route
    ) -> None:
        self._route = route
        self._url, self._sink, self._limit, self._advance = url, sink, limit, advance
        self.validators: dict[str, str] = {}

    def run(self, conditions: dict[str, str], *, same_origin: bool) -> bool:
        """Fill the sink. Returns False instead if the server answers that nothing has changed."""
        if self._url.startswith("file:"):
            self._start_again()
            self._save(self._local_chunks())
            return True
        retry, furthest = _RETRY, 0
        while True:
            start = time.monotonic()
            try:
                return self._attempt(conditions, same_origin=same_origin)
            except (exceptions.ProtocolError, exceptions.ReadTimeoutError, exceptions.SSLError):
                # An attempt that has made real progress gives the retries back.
                if pace.is_fast_enough(self._sink.tell() - furthest, time.monotonic() - start):
                    retry = _RETRY
                furthest = max(furthest, self._sink.tell())
                if not retry.total:
                    raise _failure(self._url, "the connection was cut") from None
                retry = retry.increment()
                retry.sleep()
            except (exceptions.HTTPError, ValueError) as error:
                raise _explained(self._url, error) from error
            except (_Busy, pace.TooSlow) as error:
                cause = f"cannot fetch {redact(self._url)}: {error}"
                raise XlsError(Code.NETWORK, cause, "try again later, or use a mirror") from None

    def _local_chunks(self) -> Iterator[bytes]:
        path = urllib.request.url2pathname(urllib.parse.urlsplit(self._url).path)
        try:
            with open(path, "rb") as stream:
                yield from iter(lambda: stream.read(CHUNK), b"")
        except FileNotFoundError:
            raise NotFound(self._url) from None
        except OSError as error:
            raise _failure(self._url, str(error)) from error

    def _attempt(self, conditions: dict[str, str], *, same_origin: bool) -> bool:
        have, headers = self._sink.tell(), conditions
        if have:
            headers = {"Range": f"bytes={have}-"}
            if self.validators:
                headers["If-Range"] = next(iter(self.validators.values()))
        with closing(_follow(self._url, headers, self._route, same_origin=same_origin)) as response:
            if response.status == 304:
                return False
            if response.status >= 300:
                raise _refusal(self._url, response, self._route)
            if not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
                self._start_again()
            self.validators = {
                condition: response.headers[header]
                for header, condition in _CONDITIONS.items()
                if header in response.headers
            }
            self._save(iter(lambda: response.read1(CHUNK), b""))
        return True

    def _start_again(self) -> None:
        self._advance(-self._sink.tell())
        self._sink.seek(0)
        self._sink.truncate()

    def _save(self, chunks: Iterator[bytes]) -> None:
        for chunk in chunks:
            if self._sink.tell() + len(chunk) > self._limit:
                raise XlsError(
                    Code.TOO_LARGE,
                    f"{redact(self._url)} is larger than the {self._limit} bytes expected",
                    "the server is out of step or not to be trusted; try again later",
                )
            try:
                self._sink.write(chunk)
            except OSError as error:
                cause = f"cannot save {redact(self._url)}: {error.strerror}"
                remedy = "free some space, or set XLS_CACHE_DIR"
                raise XlsError(Code.DISK_FULL, cause, remedy) from error
            self._advance(len(chunk))


def download(
    url: str,
    to: Path,
    *,
    limit: int,
    advance: Advance = lambda amount: None,
    same_origin: bool = False,
    route: Route = _USUAL,
) -> None:
    """Fetch `url`, going on from whatever `to` already holds. The caller checks the content."""
    with open(os.open(to, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as sink:
        if sink.seek(0, os.SEEK_END) >= limit:
            sink.seek(0)
            sink.truncate()
        advance(sink.tell())
        _Transfer(url, sink, limit, advance, route).run({}, same_origin=same_origin)


def get(
    url: str,
    *,
    limit: int,
    validators: dict[str, str] | None = None,
    same_origin: bool = False,
    route: Route = _USUAL,
    advance: Advance = lambda amount: None,
) -> Reply:
    sink = io.BytesIO()
    transfer = _Transfer(url, sink, limit, advance, route)
    if transfer.run(validators or {}, same_origin=same_origin):
        return Reply(sink.getvalue(), transfer.validators)
    return Reply(None, validators or {})


def send(
    method: str,
    url: str,
    route: Route,
    body: IO[bytes] | None = None,
    headers: Mapping[str, str] = {},
) -> None:
    """A request of which only the status matters. A `body` goes to no other origin."""
    try:
        sent = _follow(url, dict(headers), route, same_origin=bool(body), method=method, body=body)
        with closing(sent) as response:
            if response.status >= 300:
                raise _refusal(url, response, route)
    except (exceptions.HTTPError, ValueError, _Busy, pace.TooSlow) as error:
        raise _explained(url, error) from error
