"""The one downloader. urllib3 connects and retries; this adds limits, resumption and policy."""

import functools
import io
import os
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any

import urllib3
from urllib3 import exceptions

from xls.fs.files import CHUNK
from xls.model.errors import XlsError
from xls.model.release import __version__
from xls.model.report import Advance
from xls.model.value import Value
from xls.net.reply import NotFound, Reply
from xls.net.urls import redact

RETRIES = 4
MAX_REDIRECTS = 10
_RETRY = urllib3.Retry(
    total=RETRIES,
    other=0,  # A certificate that is refused will be refused again.
    backoff_factor=0.25,
    status_forcelist=(408, 425, 429, 500, 502, 503, 504),
    raise_on_status=False,
    respect_retry_after_header=False,  # A server must not keep a command waiting for hours.
)
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class Route(Value, frozen=True):
    """How to reach servers, where a source's own settings say more than the variables."""

    proxies: dict[str, str] = {}
    """By scheme, or by `scheme://host`."""
    certificates: str = ""
    """A file or folder of the authorities to trust, in place of the host's."""
    verify: bool = True


_USUAL = Route()


def _login(url: str) -> str | None:
    login = urllib.parse.urlsplit(url).netloc.rpartition("@")[0]
    return urllib.parse.unquote(login, "latin-1") or None


@functools.cache
def _pool(proxy: str, certificates: str, verify: bool) -> urllib3.PoolManager:
    options: dict[str, Any] = {"maxsize": 8}
    if not verify:
        options["cert_reqs"] = "CERT_NONE"
        urllib3.disable_warnings(exceptions.InsecureRequestWarning)
    elif certificates:
        options["ca_cert_dir" if os.path.isdir(certificates) else "ca_certs"] = certificates
    if not proxy:
        return urllib3.PoolManager(**options)
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    headers = urllib3.make_headers(proxy_basic_auth=_login(proxy))
    return urllib3.ProxyManager(proxy, proxy_headers=headers, **options)


def _origin(url: str) -> tuple[str, str]:
    parts = urllib.parse.urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2]


def _request(url: str, headers: dict[str, str], route: Route) -> urllib3.BaseHTTPResponse:
    scheme, host = _origin(url)
    if scheme not in ("http", "https"):
        raise ValueError("xls reads http, https and file URLs")
    proxies = urllib.request.getproxies() | route.proxies
    for_host = proxies.get(f"{scheme}://{urllib.parse.urlsplit(url).hostname}")
    proxy = "" if urllib.request.proxy_bypass(host) else for_host or proxies.get(scheme, "")
    return _pool(proxy, route.certificates, route.verify).request(
        "GET",
        urllib.parse.urlsplit(url)._replace(netloc=host).geturl(),
        headers={"User-Agent": f"xls/{__version__}", **headers},
        retries=_RETRY,
        timeout=30,
        redirect=False,
        preload_content=False,
        decode_content=False,
    )


def _follow(
    url: str, headers: dict[str, str], route: Route, *, same_origin: bool
) -> urllib3.BaseHTTPResponse:
    """Follow redirects. A password goes only to its own origin, and https never becomes http."""
    basic = urllib3.make_headers(basic_auth=_login(url))
    password = {name.title(): value for name, value in basic.items()}
    current = url
    for _ in range(MAX_REDIRECTS):
        at_home = _origin(current) == _origin(url)
        response = _request(current, headers | password if at_home else headers, route)
        location = response.get_redirect_location()
        if not location:
            return response
        response.close()
        following = urllib.parse.urljoin(current, location)
        is_safe = _origin(following)[0] in (_origin(current)[0], "https")
        if _origin(following) != _origin(current) and (same_origin or not is_safe):
            raise XlsError(
                "redirect",
                f"{redact(current)} redirects to {redact(following)}, which xls does not follow",
                "if you trust that address, use it instead",
            )
        current = following
    raise _failure(url, "it redirects too often")


def _failure(url: str, reason: str) -> XlsError:
    return XlsError(
        "network",
        f"cannot fetch {redact(url)}: {redact(reason)}",
        "check the address, the connection and your proxy variables, or use --offline",
    )


def _reason(error: BaseException) -> str:
    """The innermost cause, without urllib3's account of its pools."""
    while error.__cause__:
        error = error.__cause__
    return str(error)


class _Transfer:
    def __init__(
        self, url: str, sink: IO[bytes], limit: int, advance: Advance, route: Route
    ) -> None:
        self._route = route
        self._url, self._sink, self._limit, self._advance = url, sink, limit, advance
        self.validators: dict[str, str] = {}

    def run(self, conditions: dict[str, str], *, same_origin: bool) -> bool:
        """False if the conditions say that nothing has changed."""
        if self._url.startswith("file:"):
            self._start_again()
            self._save(self._local_chunks())
            return True
        retry, furthest = _RETRY, 0
        while True:
            try:
                return self._attempt(conditions, same_origin=same_origin)
            except (exceptions.ProtocolError, exceptions.ReadTimeoutError, exceptions.SSLError):
                # An attempt that got further than any before it does not count against the limit.
                if self._sink.tell() > furthest:
                    retry, furthest = _RETRY, self._sink.tell()
                if not retry.total:
                    raise _failure(self._url, "the connection was cut") from None
                retry = retry.increment()
                retry.sleep()
            except (exceptions.HTTPError, ValueError) as error:
                raise _failure(self._url, _reason(error)) from error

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
            if response.status in (404, 410):
                raise NotFound(self._url)
            if response.status >= 300:
                raise _failure(self._url, f"the server answered {response.status}")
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
                    "too-large",
                    f"{redact(self._url)} is larger than the {self._limit} bytes expected",
                    "the server is out of step or not to be trusted; try again later",
                )
            try:
                self._sink.write(chunk)
            except OSError as error:
                cause = f"cannot save {redact(self._url)}: {error.strerror}"
                remedy = "free some space, or set XLS_CACHE_DIR"
                raise XlsError("disk-full", cause, remedy) from error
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
) -> Reply:
    sink = io.BytesIO()
    transfer = _Transfer(url, sink, limit, lambda amount: None, route)
    if transfer.run(validators or {}, same_origin=same_origin):
        return Reply(sink.getvalue(), transfer.validators)
    return Reply(None, validators or {})
