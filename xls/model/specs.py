"""A SPEC: how users ask for a package."""

import re

from xls.model.errors import Code, XlsError
from xls.model.names import HASH_LENGTH, npm_name, package_name, pypi_name, split_id
from xls.model.value import Value
from xls.model.versions import Clause, Range, npm_range

SCRIPTS = "scripts"
"""The one extra of npm's packages: `npm:NAME[scripts]` has had its install scripts run."""


class Spec(Value, frozen=True):
    name: str
    """As the store knows it."""
    versions: Range = Range()
    scheme: str = ""
    """Names the one source that may answer, as `deb` does in `deb:jq`."""
    hash: str = ""
    """Picks one build of a version: `name@version-hash`, as the entry's folder is called."""
    extras: tuple[str, ...] = ()
    """Optional parts of the package, sorted, as in `pypi:black[d,jupyter]`."""

    @classmethod
    def parse(cls, text: str) -> "Spec":
        text, scheme = text.strip(), ""
        if qualified := re.fullmatch(r"([A-Za-z]+):(.*)", text):
            scheme, text = qualified[1].lower(), qualified[2]
        if ranged := re.fullmatch(r"(@?[^<>=^!~@]+)((?:[<>=^!]|~=)[^@]*)", text):
            text = f"{ranged[1]}@{ranged[2]}"
        # A scope starts with an `@` too.
        rest, at, versions = text[1:].partition("@")
        name, extras = _name_and_extras(scheme, text[:1] + rest)
        digest = ""
        if build := re.fullmatch(rf"(.+)-([0-9a-f]{{{HASH_LENGTH}}})", versions):
            versions, digest = build.groups()
        if scheme == "pypi":
            versions = _from_pep_440(versions)
        parse_range = npm_range if scheme == "npm" else Range.parse
        return cls(name, parse_range(versions) if at else Range(), scheme, digest, extras)

    @classmethod
    def of_entry(cls, entry_id: str) -> "Spec":
        name, version, digest = split_id(entry_id)
        return cls(name, Range((Clause("", version),)), hash=digest)

    @property
    def source_name(self) -> str:
        """As its source knows it: `@types/node` for the store's `types+node`."""
        if self.scheme == "npm" and "+" in self.name:
            return "@" + self.name.replace("+", "/")
        return self.name

    @property
    def key(self) -> str:
        """What a package is known by: `jq` and `deb:jq` are two."""
        return f"{self.scheme}:{self.source_name}" if self.scheme else self.name

    @property
    def key_with_extras(self) -> str:
        return f"{self.key}[{','.join(self.extras)}]" if self.extras else self.key

    @property
    def package(self) -> "Spec":
        """Any version of the same package."""
        return Spec(self.name, scheme=self.scheme, extras=self.extras)

    @property
    def wanted(self) -> str:
        """What follows the `@`."""
        return f"{self.versions}-{self.hash}" if self.hash else str(self.versions)

    def __str__(self) -> str:
        package = self.key_with_extras
        return f"{package}@{self.wanted}" if self.versions.clauses else package


def _name_and_extras(scheme: str, text: str) -> tuple[str, tuple[str, ...]]:
    if scheme == "npm":
        name, bracket, extra = text.strip().partition("[")
        if bracket and extra.replace(" ", "").lower() != f"{SCRIPTS}]":
            cause = f"{text!r} has brackets, and after a name on npm only [{SCRIPTS}] may stand"
            raise XlsError(Code.BAD_NAME, cause, f"write 'npm:{name}[{SCRIPTS}]', or npm:{name}")
        return npm_name(name), (SCRIPTS,) if bracket else ()
    if scheme != "pypi":
        return package_name(text), ()
    if match := re.fullmatch(r"(.*)\[(.*)\]\s*", text):
        extras = {pypi_name(extra) for extra in match[2].split(",") if extra.strip()}
        return pypi_name(match[1]), tuple(sorted(extras))
    return pypi_name(text), ()


def _from_pep_440(versions: str) -> str:
    """A range without what only Python writes: epochs, `===` and `~=`."""
    versions = re.sub(r"\b\d+!(?=\d)", "", versions).replace("===", "==")
    return re.sub(r"~=\s*((\d+(?:\.\d+)*)\.\d+[\w.]*)", r">=\1,==\2.*", versions)
