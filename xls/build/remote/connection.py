"""The channel to a server: credentials, retries, and its refusals as errors."""

import os
import ssl
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from xls.build.remote.protocol import api, grpc, services
from xls.build.remote.server import Server
from xls.fs.documents import read_bytes
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.net.connections import HOST_BUNDLES

Result = TypeVar("Result")
StatusCode = grpc.StatusCode
_CODES = {code.value[0]: code for code in StatusCode}
_TRANSIENT = (
    *(StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED, StatusCode.ABORTED),
    *(StatusCode.CANCELLED, StatusCode.INTERNAL, StatusCode.UNKNOWN, StatusCode.RESOURCE_EXHAUSTED),
)
_PAUSES = (0.1, 0.5, 1, 2, 4, 8, 15, 30)
"""The seconds before each new attempt."""
_PAUSES_AT_FIRST = _PAUSES[:3]
"""A server that has never answered is more likely to be misnamed than to be restarting."""
_TIMEOUT = 120
_SLOWEST = 20_000
"""Bytes a second. A transfer that is slower on the whole counts as lost."""
_OPTIONS = (
    # The channel goes to the address that was given, and to nothing that a variable or DNS adds.
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Servers drop a client that pings more often.
    ("grpc.keepalive_time_ms", 300_000),
)


class Refusal(Exception):
    """A status other than OK, whether for a whole call or within an answer."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        self.code, self.message = code, message


def check(status: Any) -> None:
    """Raise a `google.rpc.Status` unless it is OK."""
    if status.code:
        raise Refusal(_CODES.get(status.code, StatusCode.UNKNOWN), status.message)


def refusal_of(error: grpc.RpcError | Refusal) -> Refusal:
    return error if isinstance(error, Refusal) else Refusal(error.code(), error.details() or "")


class Connection:
    """Opening one asks the server what it can do, so that a wrong address fails early."""

    def __init__(self, server: Server, report: Reporter) -> None:
        self.server, self.report = server, report
        self.stopped = threading.Event()
        """Set once the user has interrupted the command."""
        if server.headers and not (server.tls or server.is_loopback):
            report.warn(f"build.headers go to {server} unencrypted; use grpcs://")
        target = f"dns:///{server.host}:{server.port}"
        if server.tls:
            credentials = grpc.ssl_channel_credentials(_authorities(server.ca_file))
            self.channel = grpc.secure_channel(target, credentials, _OPTIONS)
        else:
            self.channel = grpc.insecure_channel(target, _OPTIONS)
        self._pauses: tuple[float, ...] = _PAUSES_AT_FIRST
        self.capabilities: api.ServerCapabilities = self.call(
            services.CapabilitiesStub(self.channel).GetCapabilities,
            api.GetCapabilitiesRequest(instance_name=server.instance),
        )
        self._pauses = _PAUSES
        self._check_capabilities()

    def _check_capabilities(self) -> None:
        execution = self.capabilities.execution_capabilities
        if not execution.exec_enabled:
            cause = f"{self.server} is only a cache, and runs no builds"
            raise XlsError(Code.REMOTE_REFUSED, cause, "name a server that has workers")
        if execution.digest_function not in (api.DigestFunction.SHA256, api.DigestFunction.UNKNOWN):
            cause = f"{self.server} does not name files by SHA-256"
            raise XlsError(Code.REMOTE_REFUSED, cause, "name a server or an instance that does")

    def options(self, size: int = 0) -> dict[str, Any]:
        """The keywords of a call that carries so many bytes."""
        return {"metadata": self.server.headers, "timeout": _TIMEOUT + size / _SLOWEST}

    def call(self, method: Callable[..., Result], request: Any) -> Result:
        return self.retrying(lambda: method(request, **self.options(request.ByteSize())))

    def retrying(
        self, attempt: Callable[[], Result], *, progress: Callable[[], int] = lambda: 0
    ) -> Result:
        """Repeat `attempt` while it fails with a transient error. The count of failures starts
        again whenever `progress` has risen."""
        failures, reached = 0, progress()
        while True:
            self.check_stopped()
            try:
                return attempt()
            except (grpc.RpcError, Refusal) as error:
                refusal = refusal_of(error)
            self.check_stopped()
            if progress() > reached:
                failures, reached = 0, progress()
            if refusal.code not in _TRANSIENT or failures == len(self._pauses):
                raise self._error(refusal)
            if failures == 0 and self._pauses is _PAUSES:
                self.report.warn(f"trying {self.server} again, after: {self._said(refusal)}")
            self.stopped.wait(self._pauses[failures])
            failures += 1

    def check_stopped(self) -> None:
        if self.stopped.is_set():
            raise KeyboardInterrupt

    def _said(self, refusal: Refusal) -> str:
        """The server's message on one line, without any credential that it repeats."""
        said = " ".join(refusal.message.split())
        for _, value in self.server.headers:
            if len(value) > 3:
                said = said.replace(value, "***")
        return said[:400] or refusal.code.name

    def _error(self, refusal: Refusal) -> XlsError:
        server, said = self.server, self._said(refusal)
        if refusal.code in (StatusCode.UNAUTHENTICATED, StatusCode.PERMISSION_DENIED):
            cause = f"{server} does not let you in: {said}"
            return XlsError(Code.REMOTE_DENIED, cause, "check the setting build.headers")
        if refusal.code == StatusCode.UNAVAILABLE:
            tls = (
                "its certificate (see build.ca-file)" if server.tls else "whether it needs grpcs://"
            )
            remedy = f"check the address and {tls}, or build here with `--remote off`"
            return XlsError(Code.REMOTE_UNREACHABLE, f"cannot reach {server}: {said}", remedy)
        return XlsError(
            Code.REMOTE_REFUSED,
            f"{server} answered {refusal.code.name}: {said}",
            "check the settings build.instance and build.platform, and the server's own log",
        )

    def malformed(self, what: str) -> XlsError:
        return XlsError(
            Code.REMOTE_CORRUPT,
            f"{self.server} sent {what}",
            "nothing was stored; tell its administrator, or build again with --force",
        )


def _authorities(ca_file: str) -> bytes | None:
    """The certificates to trust: the user's, else the host's, else those that gRPC brings."""
    if not ca_file:
        places = (os.environ.get("SSL_CERT_FILE", ""), *HOST_BUNDLES)
        bundle = next(filter(os.path.isfile, places), None)
        return read_bytes(Path(bundle), any_size=True) if bundle else None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca_file)
    except OSError as error:
        cause = f"build.ca-file is {ca_file}, from which no certificate can be read"
        raise XlsError(Code.BAD_SETTING, cause, "name a file of PEM certificates") from error
    return read_bytes(Path(ca_file), any_size=True)
