"""A SPEC: how users ask for a package."""

import re

from xls.model.names import HASH_LENGTH, package_name, split_id
from xls.model.value import Value
from xls.model.versions import Clause, Range


class Spec(Value, frozen=True):
    name: str
    versions: Range = Range()
    scheme: str = ""
    """Names the one source that may answer, as `deb` does in `deb:jq`."""
    hash: str = ""
    """Picks one build of a version: `name@version-hash`, as the entry's folder is called."""

    @classmethod
    def parse(cls, text: str) -> "Spec":
        text, scheme = text.strip(), ""
        if qualified := re.fullmatch(r"([A-Za-z]+):(.*)", text):
            scheme, text = qualified[1].lower(), qualified[2]
        if ranged := re.fullmatch(r"([^<>=^!@]+)([<>=^!][^@]*)", text):
            text = f"{ranged[1]}@{ranged[2]}"
        name, at, versions = text.partition("@")
        digest = ""
        if build := re.fullmatch(rf"(.+)-([0-9a-f]{{{HASH_LENGTH}}})", versions):
            versions, digest = build.groups()
        return cls(package_name(name), Range.parse(versions) if at else Range(), scheme, digest)

    @classmethod
    def of_entry(cls, entry_id: str) -> "Spec":
        name, version, digest = split_id(entry_id)
        return cls(name, Range((Clause("", version),)), hash=digest)

    @property
    def key(self) -> str:
        """What a package is known by: `jq` and `deb:jq` are two."""
        return f"{self.scheme}:{self.name}" if self.scheme else self.name

    @property
    def package(self) -> "Spec":
        """Any version of the same package."""
        return Spec(self.name, scheme=self.scheme)

    @property
    def wanted(self) -> str:
        """What follows the `@`."""
        return f"{self.versions}-{self.hash}" if self.hash else str(self.versions)

    def __str__(self) -> str:
        return f"{self.key}@{self.wanted}" if self.versions.clauses else self.key
