"""urllib3's pools, set up to trust the host's certificates and to give up on a dripping server."""

import functools
import http.client
import io
import os
import ssl
import urllib.parse
from typing import Any, cast

import urllib3
from urllib3 import connection

from xls.net.pace import Pace

HOST_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Ubuntu, Arch and Alpine
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",  # Fedora and RHEL
    "/etc/pki/tls/certs/ca-bundle.crt",  # Their older name for it
    "/etc/ssl/ca-bundle.pem",  # SUSE
    "/etc/ssl/cert.pem",  # Arch and Alpine
)


class _PacedReader(io.RawIOBase):
    def __init__(self, source: io.RawIOBase) -> None:
        self._source, self._pace = source, Pace()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        with self._pace.waiting():
            size = self._source.readinto(buffer)
        self._pace.arrived(size or 0)
        return size

    def close(self) -> None:
        self._source.close()
        super().close()


class _Response(http.client.HTTPResponse):
    """It is paced below the parser, so headers and the sizes of chunks cannot drip either."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.fp = io.BufferedReader(_PacedReader(self.fp.detach()))


class _PlainConnection(connection.HTTPConnection):
    response_class = _Response


class _TlsConnection(connection.HTTPSConnection):
    response_class = _Response


class _PlainPool(urllib3.HTTPConnectionPool):
    ConnectionCls = _PlainConnection


class _TlsPool(urllib3.HTTPSConnectionPool):
    ConnectionCls = _TlsConnection


def _trust() -> dict[str, Any]:
    """A Python that was built on another distribution looks for certificates in the wrong place."""
    own = ssl.get_default_verify_paths()
    if own.cafile or os.environ.get("SSL_CERT_FILE"):
        return {}
    bundle = next(filter(os.path.isfile, HOST_BUNDLES), None)
    return {"ca_certs": bundle, "ca_cert_dir": own.capath} if bundle else {}


def login(url: str) -> str | None:
    """The `USER:PASSWORD` in a URL."""
    found = urllib.parse.urlsplit(url).netloc.rpartition("@")[0]
    return urllib.parse.unquote(found, "latin-1") or None


@functools.cache
def pools(proxy: str, certificates: str, verify: bool) -> urllib3.PoolManager:
    """`certificates` is a file or folder of the authorities to trust, in place of the host's."""
    options: dict[str, Any] = {"maxsize": 8}
    if not verify:
        options["cert_reqs"] = "CERT_NONE"
        urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
    elif certificates:
        options["ca_cert_dir" if os.path.isdir(certificates) else "ca_certs"] = certificates
    else:
        options |= _trust()
    if proxy:
        proxy = proxy if "://" in proxy else f"http://{proxy}"
        headers = urllib3.make_headers(proxy_basic_auth=login(proxy))
        manager: Any = urllib3.ProxyManager(proxy, proxy_headers=headers, **options)
    else:
        manager = urllib3.PoolManager(**options)
    manager.pool_classes_by_scheme = {"http": _PlainPool, "https": _TlsPool}
    return cast(urllib3.PoolManager, manager)
