"""urllib3's pools, set up to trust the host's certificates and to give up on a dripping server."""

import functools
import http.client
import io
import os
import ssl
import urllib.parse
from contextlib import suppress
from typing import Any, cast

import urllib3

from xls.net.logins import login
from xls.net.pace import Pace

HOST_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Ubuntu, Arch and Alpine
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",  # Fedora and RHEL
    "/etc/pki/tls/certs/ca-bundle.crt",  # Their older name for it
    "/etc/ssl/ca-bundle.pem",  # SUSE
    "/etc/ssl/cert.pem",  # Arch and Alpine
)
_FURTHER_BUNDLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
"""The variables by which pip and curl are told of a company's authorities."""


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


def _paced(pool: Any) -> type:
    connection = type("Connection", (pool.ConnectionCls,), {"response_class": _Response})
    return type("Pool", (pool,), {"ConnectionCls": connection})


def _trust(certificates: str) -> ssl.SSLContext:
    """It accepts what curl does, whichever Python this is."""
    context = urllib3.util.create_urllib3_context()
    # The authorities of common intercepting proxies fail the strict checks of Python 3.13, and
    # often a user is given only the one that signs, and not its root.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    places = [certificates]
    if not certificates:
        context.load_default_certs()
        places = [os.environ.get(name, "") for name in _FURTHER_BUNDLES]
        # A Python that was built on another distribution looks in the wrong place.
        if not (ssl.get_default_verify_paths().cafile or os.environ.get("SSL_CERT_FILE")):
            places.append(next(filter(os.path.isfile, HOST_BUNDLES), ""))
    for place in filter(os.path.exists, places):
        with suppress(OSError):  # A server that needed them is refused, with the remedy.
            if os.path.isdir(place):
                context.load_verify_locations(capath=place)
            else:
                context.load_verify_locations(cafile=place)
    return context


def _manager(proxy: str, options: dict[str, Any]) -> Any:
    if not proxy:
        return urllib3.PoolManager(**options)
    if proxy.startswith("socks"):
        from urllib3.contrib.socks import SOCKSProxyManager

        parts = urllib.parse.urlsplit(proxy)
        login_parts = (parts.username, parts.password)
        user, password = (word and urllib.parse.unquote(word) for word in login_parts)
        return SOCKSProxyManager(proxy, user, password, **options)
    headers = urllib3.make_headers(proxy_basic_auth=login(proxy))
    context = options.get("ssl_context")
    return urllib3.ProxyManager(proxy, proxy_headers=headers, proxy_ssl_context=context, **options)


@functools.cache
def _pools(proxy: str, certificates: str, verify: bool | None, *variables: object) -> Any:
    options: dict[str, Any] = {"maxsize": 8}
    if verify:
        options["ssl_context"] = _trust(certificates)
    elif verify is not None:
        options["cert_reqs"] = "CERT_NONE"
        urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
    manager = _manager(proxy, options)
    kinds = manager.pool_classes_by_scheme
    manager.pool_classes_by_scheme = {scheme: _paced(pool) for scheme, pool in kinds.items()}
    return manager


def pools(url: str, proxy: str, certificates: str, *, verify: bool) -> urllib3.PoolManager:
    """`certificates` is a file or folder of the authorities to trust, in place of the host's.
    They are slow to load, so plain HTTP does without, and the rest share them until the variables
    that name them change."""
    has_tls = any(one.lower().startswith("https:") for one in (url, proxy))
    variables = map(os.environ.get, ("SSL_CERT_FILE", "SSL_CERT_DIR", *_FURTHER_BUNDLES))
    manager = _pools(proxy, certificates, verify if has_tls else None, *variables)
    return cast(urllib3.PoolManager, manager)
