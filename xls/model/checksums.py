"""Checksums of downloads, each with the algorithm that made it."""

import re

from xls.model.value import Value

_DIGITS = {"sha256": 64, "sha512": 128}


class Checksum(Value, frozen=True):
    algorithm: str
    digest: str
    """In hex."""

    def __post_init__(self) -> None:
        # The digest names a file in the cache, and may come from anyone's lockfile.
        digits = _DIGITS.get(self.algorithm)
        if digits is None or not re.fullmatch(f"[0-9a-f]{{{digits}}}", self.digest):
            raise ValueError(f"{self} is not a checksum")

    @classmethod
    def sha256(cls, digest: str) -> "Checksum":
        return cls("sha256", digest)

    def __str__(self) -> str:
        return f"{self.algorithm}:{self.digest}"


class Artifact(Value, frozen=True):
    """A file that a pin needs."""

    location: str
    """A URL, or a path on its source's mirror."""
    checksum: Checksum
    size: int
    """0 if its registry does not say."""
