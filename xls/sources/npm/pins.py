"""npm's pins: a tree of `node_modules`, with the checksum of each package and no address."""

import re
from collections.abc import Sequence
from typing import Self

from msgspec.structs import replace

from xls.catalog import BASE_TOOLS
from xls.model.checksums import Checksum
from xls.model.pins import RegistryPin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.sources import extras
from xls.sources.npm.grammar import SCHEME, SCRIPTS, scoped

FORMAT = 2
VERSION = re.compile(r"\d+\.\d+\.\d+(?:[-+][A-Za-z0-9+.-]{1,60})?")
_GYP_TOOLS = ("gcc", "make", "python")
_NAME = r"(?:@[\w.~-]+/)?[A-Za-z0-9_][\w.~-]*"


class Module(Value, frozen=True):
    """One package at one place."""

    path: str
    """Below the top `node_modules`: `a`, or `a/node_modules/b`."""
    version: str
    sha512: str
    alias_of: str = ""
    """Its name in the registry, if it is installed under another."""
    script: bool = False
    """Whether it has an install script."""
    optional: bool = False
    """Whether it is left out if that script fails."""

    def __post_init__(self) -> None:
        # These go into paths and npm's arguments, and may come from anyone's lockfile.
        if not (
            re.fullmatch(rf"{_NAME}(?:/node_modules/{_NAME})*", self.path, re.ASCII)
            and re.fullmatch(_NAME, self.name, re.ASCII)
            and VERSION.fullmatch(self.version)
            and not self.version.endswith((".tgz", ".tar", ".tar.gz"))  # npm would read a file.
            and re.fullmatch(r"[0-9a-f]{128}", self.sha512)
        ):
            raise ValueError(f"{self.path!r} has a malformed path, version or checksum")

    @property
    def name(self) -> str:
        return self.alias_of or self.path.rpartition("/node_modules/")[2]

    @property
    def checksum(self) -> Checksum:
        return Checksum("sha512", self.sha512)

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"


class NpmTool(RegistryPin, frozen=True, tag="npm"):
    from_registry = True
    registry_scheme = SCHEME

    package: str
    modules: tuple[Module, ...] = ()
    """The package itself comes first."""
    scripts: bool = False
    """Whether install scripts are run."""
    compiles: bool = False
    """Whether they are given a compiler, make and Python."""
    dist_tag: str = ""
    """The tag by which it was asked for. A tag moves, so a lock has it and an entry does not."""
    with_extras: tuple[str, ...] = ()
    """Its file and its plugins, as a SPEC has them."""

    def format(self) -> int:
        return extras.FORMAT if self.with_extras else FORMAT

    def extras(self) -> tuple[str, ...]:
        return (SCRIPTS, *self.with_extras) if self.scripts else self.with_extras

    def package_called(self, name: str) -> Spec:
        return Spec(name) if self.catalog else Spec(name, scheme=SCHEME, spelling=scoped(name))

    def public(self) -> Self:
        return replace(self, dist_tag="")

    def other_versions(self) -> Sequence[str]:
        return [self.dist_tag] if self.dist_tag else []

    def built_with(self) -> tuple[Spec, ...]:
        if not self.scripts:
            return ()
        compilers = _GYP_TOOLS if self.compiles else ()
        return tuple(map(Spec, (*compilers, BASE_TOOLS)))

    def label(self) -> str:
        if extras.file_digest(self.with_extras):
            return "a tarball"
        return f"catalog (npm:{self.package})" if self.catalog else "npm"

    def addresses(self) -> Sequence[str]:
        return [f"npm:{self.package}"]
