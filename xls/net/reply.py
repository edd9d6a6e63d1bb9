"""What a fetch can come to, by any transport."""

from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.urls import redact


class NotFound(XlsError):
    def __init__(self, url: str) -> None:
        super().__init__(Code.NOT_FOUND, f"{redact(url)} does not exist", "check the address")


class Refused(XlsError):
    """Status 403, which S3 and CloudFront also give for a file that does not exist."""

    def __init__(
        self, cause: str, remedy: str = "check the address, and that you are allowed to read it"
    ) -> None:
        super().__init__(Code.NETWORK, cause, remedy)


class Rejected(XlsError):
    """Any other status that is an error."""

    def __init__(self, status: int, cause: str, remedy: str) -> None:
        super().__init__(Code.NETWORK, cause, remedy)
        self.status = status


class Reply(Value, frozen=True):
    body: bytes | None
    """None if the content is still the one that the caller has."""
    validators: dict[str, str] = {}
    """The headers that ask, next time, whether it has changed."""
