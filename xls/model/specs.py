"""A SPEC: how users ask for a package. A source may have a grammar of its own for these."""

import re

from msgspec.structs import replace

from xls.model.names import HASH_LENGTH, package_name, split_id
from xls.model.value import Value
from xls.model.versions import Clause, Range

PLUGIN = "+"
"""Starts an extra that is another package, to be installed along with this one."""


class Words(Value, frozen=True):
    """The parts of `PACKAGE@VERSIONS-HASH`, before any grammar has read them."""

    package: str
    versions: str | None = None
    hash: str = ""

    @classmethod
    def split(cls, text: str) -> "Words":
        """The `@` may be left out before an operator, and a package may start with one."""
        if ranged := re.fullmatch(r"(@?[^<>=^!~@]+)((?:[<>=^!]|~=)[^@]*)", text):
            text = f"{ranged[1]}@{ranged[2]}"
        rest, at, versions = text[1:].partition("@")
        if not at:
            return cls(text)
        build = re.fullmatch(rf"(.+)-([0-9a-f]{{{HASH_LENGTH}}})", versions)
        return cls(text[:1] + rest, *(build.groups() if build else [versions]))


def split_scheme(text: str) -> tuple[str, str]:
    """The scheme, or "", and what follows it."""
    qualified = re.fullmatch(r"([A-Za-z]+):(.*)", text.strip())
    return (qualified[1].lower(), qualified[2]) if qualified else ("", text.strip())


class Spec(Value, frozen=True):
    name: str
    """As the store knows it."""
    versions: Range = Range()
    scheme: str = ""
    """Names the one source that may answer."""
    hash: str = ""
    """Picks one build of a version: `name@version-hash`, as the entry's folder is called."""
    extras: tuple[str, ...] = ()
    """What stands in brackets after the name, sorted. Its source knows what that means."""
    spelling: str = ""
    """Its source's name for it, if the store cannot have that one."""

    @classmethod
    def parse(cls, text: str) -> "Spec":
        """In the common grammar: a name that the store can have, and a range."""
        scheme, rest = split_scheme(text)
        words = Words.split(rest)
        name = package_name(words.package)
        versions = Range() if words.versions is None else Range.parse(words.versions)
        return cls(name, versions, scheme, words.hash)

    @classmethod
    def of_entry(cls, entry_id: str) -> "Spec":
        name, version, digest = split_id(entry_id)
        return cls(name, Range((Clause("", version),)), hash=digest)

    @property
    def source_name(self) -> str:
        return self.spelling or self.name

    @property
    def key(self) -> str:
        """What a package is known by: the same name with a scheme and without are two."""
        return f"{self.scheme}:{self.source_name}" if self.scheme else self.name

    @property
    def key_with_extras(self) -> str:
        return f"{self.key}[{','.join(self.extras)}]" if self.extras else self.key

    @property
    def package(self) -> "Spec":
        """Any version of the same package."""
        return Spec(self.name, scheme=self.scheme, extras=self.extras, spelling=self.spelling)

    @property
    def plugins(self) -> list[str]:
        return [one.removeprefix(PLUGIN) for one in self.extras if one.startswith(PLUGIN)]

    def without_plugins(self) -> "Spec":
        extras = tuple(one for one in self.extras if not one.startswith(PLUGIN))
        return replace(self, extras=extras)

    def as_plugin(self) -> str:
        """The extra that asks for it."""
        return PLUGIN + str(self).removeprefix(f"{self.scheme}:")

    @property
    def wanted(self) -> str:
        """What follows the `@`."""
        return f"{self.versions}-{self.hash}" if self.hash else str(self.versions)

    def __str__(self) -> str:
        package = self.key_with_extras
        return f"{package}@{self.wanted}" if self.versions.clauses else package
