"""A repository in an S3 bucket: `s3://BUCKET/PREFIX?endpoint=URL&region=NAME`.

obstore finds the endpoint and the keys. Its own client would take a session token along on any
redirect, so xls's client makes the requests.
"""

import base64
import hashlib
import io
import os
import random
import re
import time
import urllib.parse
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import obstore
from obstore import exceptions
from obstore.store import S3Store

from xls.fs.files import CHUNK
from xls.model.errors import Code, XlsError, suggest
from xls.model.report import Advance, Reporter
from xls.net import clock, http
from xls.net.reply import NotFound, Refused, Reply
from xls.net.urls import redact
from xls.sources.repository.aws_profile import OVERRIDES, profile_settings
from xls.sources.repository.sigv4 import signed_headers

ATTEMPTS = 40
_LARGEST_PUT = 5 << 30
"""S3 takes a larger file only in parts."""
_OPTIONS = ("endpoint", "region", "credentials")
_FORMS = {
    "endpoint": (r"https?://[\w.:@%~+/\[\]-]+", "https://HOST:PORT"),
    "region": (r"[\w.:-]+", "eu-west-1"),
}
_SIGNED = ("x-amz-date", "x-amz-security-token", "x-amz-request-payer")
_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
_KEYS = "AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_CHECK = f"check the endpoint and {_KEYS}; or use --offline"


class _Changed(XlsError):
    """The condition of a write no longer holds."""


def _reason(answer: str, otherwise: str) -> str:
    """Only the code: a server's whole answer may quote the request's credentials."""
    code = re.search(r"<Code>(\w+)", answer)
    return code[1] if code else otherwise


def _check_address(config: dict[str, str]) -> None:
    """The client crashes on an address that it cannot parse."""
    for name, variables in OVERRIDES.items():
        value = config.get(name) or next(filter(None, map(os.environ.get, variables)), "")
        pattern, example = _FORMS[name]
        if value and not re.fullmatch(pattern, value, re.ASCII | re.IGNORECASE):
            cause = f"the S3 {name} {redact(value)!r} is malformed"
            remedy = f"write one like {example}, in the address, {variables[0]} or the AWS profile"
            raise XlsError(Code.BAD_REPOSITORY, cause, remedy)


def _customer_key() -> dict[str, str]:
    """The headers without which S3 does not give out what it encrypted with the user's own key."""
    if os.environ.get("AWS_SERVER_SIDE_ENCRYPTION") != "sse-c":
        return {}
    key = os.environ["AWS_SSE_CUSTOMER_KEY_BASE64"]  # obstore has checked it.
    md5 = hashlib.md5(base64.b64decode(key), usedforsecurity=False)
    return {
        "x-amz-server-side-encryption-customer-algorithm": "AES256",
        "x-amz-server-side-encryption-customer-key": key,
        "x-amz-server-side-encryption-customer-key-md5": base64.b64encode(md5.digest()).decode(),
    }


class Bucket:
    local = False

    def __init__(self, url: str, report: Reporter, *, anonymous: bool) -> None:
        self._url = redact(url)
        parts = urllib.parse.urlsplit(url)
        options = dict(urllib.parse.parse_qsl(parts.query))
        for name in options.keys() - _OPTIONS:
            remedy = suggest(
                name, _OPTIONS, "keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            )
            raise XlsError(
                Code.BAD_REPOSITORY, f"{self._url} has the unknown option {name}", remedy
            )
        is_instance = options.get("credentials") == "instance"
        config: Any = profile_settings(report, with_keys=not (anonymous or is_instance))
        config |= {name: options[name] for name in ("endpoint", "region") if name in options}
        _check_address(config)
        # Left to itself, the client asks the cloud's metadata address for keys when it has none.
        has_keys = (
            is_instance or "access_key_id" in config or any(map(os.environ.get, _CREDENTIALS))
        )
        self._is_unsigned = anonymous or not has_keys
        self._secret = config.get("secret_access_key") or os.environ.get("AWS_SECRET_ACCESS_KEY")
        if self._is_unsigned:  # It needs keys in order to give a URL; these are never sent.
            config |= {"skip_signature": True, "access_key_id": "-", "secret_access_key": "-"}
        self._route = http.Route(service=self)
        with self._reaching(self._url):
            self._store = S3Store(
                parts.hostname,
                prefix=parts.path.strip("/") or None,
                config=config,
                client_options={
                    "allow_http": True,
                    "timeout": timedelta(hours=1),
                    "read_timeout": "60s",
                },
                retry_config={"max_retries": 5, "retry_timeout": timedelta(minutes=2)},
            )

    @contextmanager
    def _reaching(self, address: str) -> Iterator[None]:
        try:
            yield
        except (exceptions.AlreadyExistsError, exceptions.PreconditionError):
            raise self.error(address, 412, b"") from None
        except (FileNotFoundError, exceptions.BaseError) as error:
            reason = _reason(str(error), redact(re.split("[\n<]", str(error))[0]))
            raise XlsError(Code.NETWORK, f"cannot reach {address}: {reason}", _CHECK) from None

    def signed(self, method: Any, address: str) -> tuple[str, dict[str, str]]:
        path = address.removeprefix(f"{self._url}/")
        with self._reaching(address):
            presigned = obstore.sign(self._store, method, path, timedelta(minutes=15))
        url, _, query = presigned.partition("?")
        if self._is_unsigned:
            return url, _customer_key()
        if not self._secret:  # obstore has got it from a service, and does not give it out.
            return presigned, _customer_key()
        # Servers log their URLs, so credentials go in headers wherever they can.
        fields = {name.lower(): value for name, value in urllib.parse.parse_qsl(query)}
        headers = {name: fields[name] for name in _SIGNED if name in fields} | _customer_key()
        return url, signed_headers(method, url, headers, fields["x-amz-credential"], self._secret)

    def error(self, address: str, status: int, answer: bytes) -> XlsError:
        reason = _reason(answer.decode(errors="replace"), f"the server answered {status}")
        cause = f"cannot reach {address}: {reason}"
        if reason == "NoSuchBucket":
            return XlsError(Code.NETWORK, f"there is no bucket {self._url}", "create it")
        if reason == "RequestTimeTooSkewed":
            return clock.doubted(Code.NETWORK, cause, "the server's clock is wrong")
        if status == 404:
            return NotFound(address)
        if status == 403:
            return Refused(cause, f"check {_KEYS}; to publish, they must also allow s3:ListBucket")
        return (_Changed if status in (409, 412) else XlsError)(Code.NETWORK, cause, _CHECK)

    def has(self, path: str) -> bool:
        try:
            http.send("HEAD", f"{self._url}/{path}", self._route)
        except NotFound:
            return False
        return True

    def read(self, path: str, *, limit: int, validators: dict[str, str] | None = None) -> Reply:
        reply = http.get(
            f"{self._url}/{path}", limit=limit, validators=validators, route=self._route
        )
        # A date would miss a second change within the same second.
        tag = reply.validators.get("If-None-Match")
        return Reply(reply.body, {"If-None-Match": tag} if tag else {})

    def download(self, path: str, to: Path, *, size: int, advance: Advance) -> None:
        to.unlink(missing_ok=True)
        address = f"{self._url}/{path}"
        try:
            http.download(address, to, limit=size + CHUNK, advance=advance, route=self._route)
        except XlsError as error:
            if error.code != Code.TOO_LARGE:  # Else its checksum will refuse it.
                raise

    def _put(
        self, path: str, content: io.BufferedReader | io.BytesIO, condition: dict[str, str]
    ) -> None:
        address, size = f"{self._url}/{path}", content.seek(0, os.SEEK_END)
        content.seek(0)
        if size > _LARGEST_PUT or os.environ.get("AWS_SERVER_SIDE_ENCRYPTION"):
            tag = condition.get("If-Match")
            mode: Any = {"e_tag": tag} if tag else "create" if condition else "overwrite"
            with self._reaching(address):  # Only obstore's client can do either.
                obstore.put(self._store, path, content, mode=mode, max_concurrency=4)
            return
        md5 = hashlib.file_digest(content, lambda: hashlib.md5(usedforsecurity=False))
        checked = condition | {"Content-MD5": base64.b64encode(md5.digest()).decode()}
        http.send("PUT", address, self._route, content, checked)

    def upload(self, path: str, file: Path) -> None:
        with file.open("rb") as content:
            self._put(path, content, {})

    def update(self, path: str, change: Callable[[bytes | None], bytes | None]) -> None:
        for attempt in range(ATTEMPTS):
            try:
                old = self.read(path, limit=1 << 30)
            except NotFound:
                old = Reply(None)
            if (content := change(old.body)) is None:
                return None
            tag = old.validators.get("If-None-Match", "")
            condition = {"If-None-Match": "*"} if old.body is None else {"If-Match": tag}
            with suppress(_Changed):
                return self._put(path, io.BytesIO(content), condition)
            time.sleep(random.uniform(0, 0.05 * (attempt + 1)))
        raise XlsError(Code.BUSY, f"other publishers keep changing {self._url}/{path}", "try again")
