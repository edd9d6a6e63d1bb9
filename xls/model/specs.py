"""A SPEC: how users ask for a package."""

import re

from xls.model.names import HASH_LENGTH, package_name
from xls.model.value import Value
from xls.model.versions import Range


class Spec(Value, frozen=True):
    name: str
    versions: Range = Range()
    debian: bool = False
    hash: str = ""
    """Picks one build of a version: `name@version-hash`, as the entry's folder is called."""

    @classmethod
    def parse(cls, text: str) -> "Spec":
        text = text.strip()
        debian = text.lower().startswith("deb:")
        name, at, versions = text[4 * debian :].partition("@")
        if not at and (ranged := re.fullmatch(r"([^<>=^!]+)([<>=^!].*)", name)):
            name, at, versions = ranged[1], "@", ranged[2]
        build = re.fullmatch(rf"(.+)-([0-9a-f]{{{HASH_LENGTH}}})", versions)
        return cls(
            package_name(name),
            Range.parse(build[1] if build else versions) if at else Range(),
            debian,
            build[2] if build else "",
        )

    @property
    def key(self) -> str:
        """The name as a project's `[tools]` table has it."""
        return f"deb:{self.name}" if self.debian else self.name

    @property
    def wanted(self) -> str:
        """What follows the `@`."""
        return f"{self.versions}-{self.hash}" if self.hash else str(self.versions)

    def __str__(self) -> str:
        return f"{self.key}@{self.wanted}" if self.versions.clauses else self.key
