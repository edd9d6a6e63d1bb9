"""Who stands behind an entry. A hash proves what an entry holds, but not that it is jq 1.8."""

from typing import Literal

from xls.model.value import Value

Kind = Literal["user", "registry", "unrecorded", "repository", "file", "project", "nobody"]
_RANKS: dict[Kind, int] = {
    "user": 5,
    "registry": 4,
    "unrecorded": 4,
    "repository": 3,
    "file": 2,
    "project": 1,
    "nobody": 0,
}


class Voucher(Value, frozen=True):
    """The store writes this itself; one that comes inside a package is thrown away."""

    kind: Kind
    name: str = ""
    """Which registry or repository; for a project, its folder."""

    @property
    def is_home_wide(self) -> bool:
        """Whether the entry may answer a SPEC. What a project brings serves that project alone."""
        return self.kind not in ("project", "nobody")

    @property
    def covers_origin(self) -> bool:
        """Whether the manifest's origin has been checked too, and may go into a lockfile."""
        return self.kind in ("registry", "unrecorded")

    def outranks(self, other: "Voucher") -> bool:
        return _RANKS[self.kind] > _RANKS[other.kind]

    def __str__(self) -> str:
        return f"{self.kind} {self.name}".strip()


USER = Voucher("user")
"""Ingested or built here."""
FILE = Voucher("file")
"""Installed from a package file, which has no signature."""
UNRECORDED = Voucher("unrecorded")
"""Stored by a release that kept no vouchers."""
NOBODY = Voucher("nobody")
