"""Which server to build on, and how to prove oneself to it."""

import re
from collections.abc import Mapping, Sequence

from xls.model.errors import Code, XlsError

_ADDRESS = re.compile(r"(grpcs?)://([A-Za-z0-9_][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})/?")
_HEADER = re.compile(r"([A-Za-z0-9_.-]+) *= *([ -~]*)")


class Server:
    def __init__(
        self,
        address: str,
        *,
        instance: str,
        headers: Sequence[str],
        ca_file: str,
        properties: Mapping[str, str],
    ) -> None:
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
        self.tls, self.host, self.port = match[1] == "grpcs", match[2], int(match[3])
        self.instance, self.ca_file = instance, ca_file
        self.headers = tuple(_header(text, number) for number, text in enumerate(headers, 1))
        self.properties = sorted(properties.items())
        """What the server chooses a worker by."""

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
