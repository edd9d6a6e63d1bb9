"""A repository in an S3 bucket: `s3://BUCKET/PREFIX?endpoint=URL&region=NAME`."""

import os
import random
import re
import threading
import time
import urllib.parse
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import obstore
from obstore import exceptions
from obstore.store import S3Store

from xls.model.errors import Code, XlsError, suggest
from xls.model.report import Advance, Reporter
from xls.net import clock, pace
from xls.net.reply import NotFound, Refused, Reply
from xls.net.urls import redact
from xls.sources.repository.aws_profile import OVERRIDES, profile_settings

T = TypeVar("T")
ATTEMPTS = 40
_OPTIONS = ("endpoint", "region", "credentials")
_FORMS = {
    "endpoint": (r"https?://[\w.:@%~+/\[\]-]+", "https://HOST:PORT"),
    "region": (r"[\w.:-]+", "eu-west-1"),
}
_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)


def _answer(request: Callable[[], T]) -> T:
    """The client has no limit for headers that drip, so the request is made by a thread that can
    be left behind. The wait allows for the client's own retries."""
    answer: Future[T] = Future()

    def ask() -> None:
        try:
            answer.set_result(request())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        return answer.result(4 * pace.PATIENCE)
    except TimeoutError:
        raise pace.TooSlow from None


def _chunks(found: "obstore.GetResult") -> Iterator[bytes]:
    stream, speed = iter(found.stream(min_chunk_size=1)), pace.Pace()
    while True:
        with speed.waiting():
            chunk = next(stream, None)
        if chunk is None:
            return
        speed.arrived(len(chunk))
        yield bytes(chunk)


def _failure(where: str, error: Exception) -> XlsError:
    # Only the code: a server's whole answer may quote the request's credentials.
    code = re.search(r"<Code>(\w+)", str(error))
    reason = code[1] if code else redact(re.split("[\n<]", str(error))[0])
    cause = f"cannot reach {where}: {reason}"
    if reason == "RequestTimeTooSkewed":
        return clock.doubted(Code.NETWORK, cause, "the server's clock is wrong")
    if re.search(r"InvalidCertificate\(\s*(Expired|NotValidYet)", str(error)):
        cause = f"cannot reach {where}: its certificate has expired or is not valid yet"
        return clock.doubted(Code.NETWORK, cause, "tell the server's owner")
    keys = "AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
    if isinstance(error, exceptions.PermissionDeniedError):
        return Refused(cause, f"check {keys}; to publish, they must also allow s3:ListBucket")
    return XlsError(Code.NETWORK, cause, f"check the endpoint and {keys}; or use --offline")


def _check_address(config: dict[str, str]) -> None:
    """The client crashes on an address that it cannot parse."""
    for name, variables in OVERRIDES.items():
        value = config.get(name) or next(filter(None, map(os.environ.get, variables)), "")
        pattern, example = _FORMS[name]
        if value and not re.fullmatch(pattern, value, re.ASCII | re.IGNORECASE):
            cause = f"the S3 {name} {redact(value)!r} is malformed"
            remedy = f"write one like {example}, in the address, {variables[0]} or the AWS profile"
            raise XlsError(Code.BAD_REPOSITORY, cause, remedy)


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
        if anonymous or not has_keys:
            config["skip_signature"] = True
        with self._reaching(""):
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
    def _reaching(self, path: str) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, exceptions.NotFoundError) as error:
            if "NoSuchBucket" in str(error):
                raise XlsError(
                    Code.NETWORK, f"there is no bucket {self._url}", "create it"
                ) from None
            raise NotFound(f"{self._url}/{path}") from None
        except (exceptions.BaseError, pace.TooSlow) as error:
            raise _failure(f"{self._url}/{path}", error) from None

    def has(self, path: str) -> bool:
        try:
            with self._reaching(path):
                return bool(_answer(lambda: obstore.head(self._store, path)))
        except NotFound:
            return False

    def read(self, path: str, *, limit: int, validators: dict[str, str] | None = None) -> Reply:
        with self._reaching(path):
            try:
                options: Any = validators or {}
                found = _answer(lambda: obstore.get(self._store, path, options=options))
            except exceptions.NotModifiedError:
                return Reply(None, options)
            version, size = found.meta["e_tag"], found.meta["size"]
            if size > limit:
                raise XlsError(
                    Code.TOO_LARGE, f"{self._url}/{path} has {size} bytes", "check the bucket"
                )
            return Reply(b"".join(_chunks(found)), {"if_none_match": version} if version else {})

    def download(self, path: str, to: Path, *, size: int, advance: Advance) -> None:
        with self._reaching(path), to.open("wb") as output:
            for chunk in _chunks(_answer(lambda: obstore.get(self._store, path))):
                advance(output.write(chunk))
                if output.tell() > size:  # Its checksum will refuse it.
                    return

    def upload(self, path: str, file: Path) -> None:
        with self._reaching(path):
            obstore.put(self._store, path, file, max_concurrency=4)

    def update(self, path: str, change: Callable[[bytes | None], bytes | None]) -> None:
        for attempt in range(ATTEMPTS):
            try:
                old = self.read(path, limit=1 << 30)
            except NotFound:
                old = Reply(None)
            if (content := change(old.body)) is None:
                return
            unless_changed: Any = {"e_tag": old.validators.get("if_none_match")}
            with self._reaching(path):
                try:
                    obstore.put(
                        self._store,
                        path,
                        content,
                        mode="create" if old.body is None else unless_changed,
                    )
                    return
                except (exceptions.AlreadyExistsError, exceptions.PreconditionError):
                    time.sleep(random.uniform(0, 0.05 * (attempt + 1)))
        raise XlsError(Code.BUSY, f"other publishers keep changing {self._url}/{path}", "try again")
