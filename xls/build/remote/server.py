"""Which server to build on, and how to prove oneself to it."""

import re
from collections.abc import Mapping, Sequence
from typing import Self

from xls.model.errors import Code, XlsError
from xls.model.value import Value

_ADDRESS = re.compile(r"(grpcs?)://([A-Za-z0-9_][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})/?")
_HEADER = re.compile(r"([A-Za-z0-9_.-]+) *= *([ -~]*)")


class Server(Value, frozen=True):
    tls: bool
    host: str
    port: int
    instance: str
    headers: tuple[tuple[str, str], ...]
    ca_file: str
    properties: tuple[tuple[str, str], ...]
    """What the server chooses a worker by, sorted by name."""

    @classmethod
    def parse(
        cls,
        address: str,
        *,
        instance: str,
        headers: Sequence[str],
        ca_file: str,
        properties: Mapping[str, str],
    ) -> Self:
        if "@" in address:
            cause = "the address of the build server holds a login"
            raise XlsError(Code.BAD_REMOTE, cause, "put credentials in the setting build.headers")
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[3]) < 65536:
            raise XlsError(
                Code.BAD_REMOTE,
                f"{address!r} is not the address of a build server",
                "write grpc://HOST:PORT, or grpcs://HOST:PORT for TLS; the name of an instance "
                "goes in the setting build.instance",
            )
        return cls(
            tls=match[1] == "grpcs",
            host=match[2],
            port=int(match[3]),
            instance=instance,
            headers=tuple(_header(text, number) for number, text in enumerate(headers, 1)),
            ca_file=ca_file,
            properties=tuple(sorted(properties.items())),
        )

    @property
    def is_loopback(self) -> bool:
        return bool(re.fullmatch(r"localhost|\[::1\]|127(\.\d+){3}", self.host))

    def __str__(self) -> str:
        return f"{'grpcs' if self.tls else 'grpc'}://{self.host}:{self.port}"


def _header(text: str, number: int) -> tuple[str, str]:
    match = _HEADER.fullmatch(text)
    if not match or match[1].lower().endswith("-bin"):
        # The text is not shown, since it may be a secret.
        cause = f"item {number} of the setting build.headers is not a header"
        raise XlsError(Code.BAD_SETTING, cause, "write NAME=VALUE, in printable ASCII")
    return match[1].lower(), match[2].strip()
