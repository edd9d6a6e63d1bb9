"""Debian's pins: the exact packages of one suite."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from msgspec.structs import replace

from xls import catalog
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.pins import Pin
from xls.model.recipe import Recipe
from xls.model.value import Value

SECURITY_POOL = "pool/updates/"
"""How the path of each file of the security archive starts, and that of no other."""


class DebFile(Value, frozen=True):
    """One package of a Debian suite."""

    name: str
    version: str
    file: str
    """Its path on a mirror."""
    size: int
    sha256: str
    depends: tuple[str, ...] = ()
    """The packages of the same closure that were chosen for its dependencies."""

    def __post_init__(self) -> None:
        # These go into paths, URLs and apt's lists, and may come from anyone's lockfile.
        if not (
            re.fullmatch(r"[a-z0-9][a-z0-9+.-]{0,99}", self.name)
            and re.fullmatch(r"[\w+.:~-]+", self.version)
            and re.fullmatch(r"[0-9a-f]{64}", self.sha256)
            and re.fullmatch(r"[\w.][\w+.~%/:-]*", self.file)
            and ".." not in self.file.split("/")
        ):
            raise ValueError(f"{self.name!r} has a malformed name, version, file or checksum")

    @property
    def checksum(self) -> Checksum:
        return Checksum.sha256(self.sha256)


class Alternative(Value, frozen=True):
    """A link that `update-alternatives` would have made."""

    link: str
    target: str
    priority: int


class Hooks(Value, frozen=True):
    """What a package would do when it is configured, as far as reading tells."""

    package: str
    calls: tuple[str, ...] = ()
    """The commands in its `postinst`."""
    interests: tuple[str, ...] = ()
    """The triggers that it waits for: names, and paths below which others put files."""
    activates: tuple[str, ...] = ()


class DebianPackage(Pin, frozen=True, tag="debian-package"):
    """A part: one Debian package, or several whose libraries need each other."""

    debs: tuple[DebFile, ...]
    alternatives: tuple[Alternative, ...] = ()
    hooks: tuple[Hooks, ...] = ()

    def members(self) -> Mapping[str, Sequence[str]]:
        return {deb.name: deb.depends for deb in self.debs}

    def addresses(self) -> Sequence[str]:
        return [deb.file for deb in self.debs]


class DebianTool(Pin, frozen=True, tag="debian"):
    """A view of a closure of Debian packages."""

    from_registry: ClassVar[bool] = True

    suite: str
    """The suite's code name, which stays true when testing becomes stable."""
    date: str
    """When the suite's index was published, as the snapshot service writes it."""
    roots: tuple[str, ...]
    debs: tuple[DebFile, ...]
    catalog: bool = False
    """Whether the catalogue's recipe of the entry's name shapes the view."""
    series: str = ""
    raised: tuple[DebFile, ...] = ()
    """A newer C runtime, which takes the place of that in `debs`."""
    add_ons: tuple[str, ...] = ()
    joined: tuple[DebFile, ...] = ()
    """The add-ons, and whatever they need that `debs` lacks."""
    for_scripts: tuple[DebFile, ...] = ()
    """The add-ons' shell and utilities, which their scripts get and the view does not."""

    @property
    def packages(self) -> tuple[DebFile, ...]:
        """All that its view holds, by name."""
        by_name = {deb.name: deb for deb in (*self.joined, *self.debs, *self.raised)}
        return tuple(by_name[name] for name in sorted(by_name))

    def host(self) -> str:
        return "" if self.catalog else catalog.host_of(self.roots[0])

    def is_adapted(self) -> bool:
        return bool(self.raised or self.add_ons)

    def label(self) -> str:
        return f"{'catalog' if self.catalog else 'debian'} ({self.suite})"

    def scheme(self) -> str:
        return "" if self.catalog else "deb"

    def runtime(self) -> str:
        return self.suite

    def other_versions(self) -> Sequence[str]:
        """With Debian's revision, and without its epoch."""
        own = () if self.catalog else self.roots[:1]
        return [deb.version.rpartition(":")[2] for deb in self.debs if deb.name in own]

    def members(self) -> Mapping[str, Sequence[str]]:
        return {deb.name: deb.depends for deb in self.packages}

    def top_members(self) -> Sequence[str]:
        return self.roots + self.add_ons

    def addresses(self) -> Sequence[str]:
        return [f"deb:{root}" for root in self.roots]

    def gives_same(self, other: Pin) -> bool:
        """Whether only the date of the index differs, which must not churn a lockfile."""
        return isinstance(other, DebianTool) and replace(other, date=self.date) == self


def recipe_for(name: str, *, from_catalog: bool) -> Recipe:
    """The catalogue's recipe, or the one that serves any other package."""
    if not from_catalog:
        return Recipe(name, library=name.endswith("-dev"))
    if not catalog.has(name):
        raise XlsError(Code.NO_PACKAGE, f"this xls has no recipe for {name}", "upgrade xls")
    return catalog.recipe(name)
