"""Debian's pins: the exact packages of one suite."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from msgspec.structs import replace

from xls import catalog
from xls.model.checksums import Artifact, Checksum
from xls.model.graphs import reachable
from xls.model.pins import Alternative, Fittable, PartPin, Pin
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

    @property
    def artifact(self) -> Artifact:
        return Artifact(self.file, self.checksum, self.size)


class Hooks(Value, frozen=True):
    """What a package would do when it is configured, as far as reading tells."""

    package: str
    calls: tuple[str, ...] = ()
    """The commands in its `postinst`."""
    interests: tuple[str, ...] = ()
    """The triggers that it waits for: names, and paths below which others put files."""
    activates: tuple[str, ...] = ()


class DebianPackage(PartPin, frozen=True, tag="debian-package"):
    """A part: one Debian package, or several whose libraries need each other."""

    debs: tuple[DebFile, ...]
    alternatives: tuple[Alternative, ...] = ()
    hooks: tuple[Hooks, ...] = ()

    def members(self) -> Mapping[str, Sequence[str]]:
        return {deb.name: deb.depends for deb in self.debs}

    def addresses(self) -> Sequence[str]:
        return [deb.file for deb in self.debs]

    def offered_links(self) -> Sequence[Alternative]:
        return self.alternatives

    def merged(self, others: Sequence[Self]) -> Self:
        return type(self)(
            sum((one.debs for one in others), self.debs),
            sum((one.alternatives for one in others), self.alternatives),
            sum((one.hooks for one in others), self.hooks),
        )


class DebianTool(Fittable, frozen=True, tag="debian"):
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
    other_dates: tuple[str, ...] = ()
    """The dates of the tools that it has taken packages from."""

    @property
    def packages(self) -> tuple[DebFile, ...]:
        """All that its view holds, by name."""
        by_name = {deb.name: deb for deb in (*self.joined, *self.debs, *self.raised)}
        return tuple(by_name[name] for name in sorted(by_name))

    def undated(self) -> Self:
        return replace(self, date="", other_dates=())

    def _with_dates_of(self, lenders: Sequence["DebianTool"]) -> Self:
        dates = {date for pin in lenders for date in (pin.date, *pin.other_dates)}
        dates.update(self.other_dates)
        others = dates - {self.date} if self.is_adapted() else set()
        return replace(self, other_dates=tuple(sorted(others)))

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
        return isinstance(other, DebianTool) and other.undated() == self.undated()

    def c_library(self) -> str:
        """Debian's own revisions add no symbols."""
        versions = (deb.version for deb in self.packages if deb.name == "libc6")
        return next(versions, "0").partition("-")[0]

    def is_interpreter(self) -> bool:
        """Also true of a package that is named for one, as `php-cli` is for `php8.4-cli`."""
        root = self.roots[0]
        stem = re.split(r"[-\d]", root)[0]
        names = [root, *(name for name in self.members()[root] if name.startswith(stem))]
        patterns = catalog.policy().interpreters
        return any(re.fullmatch(pattern, name) for pattern in patterns for name in names)

    def on_c_library_of(self, donor: Fittable | None) -> Self:
        if donor is None:
            return replace(self, raised=())._with_dates_of([])
        own, theirs = self.members(), donor.members()
        if not isinstance(donor, DebianTool) or "libc6" not in own:
            return self
        replaced = {name for name in catalog.policy().raised if name in own and name in theirs}
        # What the new packages depend on comes too, unless the tool has it already.
        taken = replaced | (reachable(replaced, theirs) - {deb.name for deb in self.debs})
        raised = tuple(deb for deb in donor.packages if deb.name in taken)
        return replace(self, raised=raised)._with_dates_of([donor])

    def could_add_to(self, other: Fittable) -> bool:
        if self.catalog or not isinstance(other, DebianTool):
            return False
        return all(deb.name != self.roots[0] for deb in other.debs)

    def joined_add_ons(self) -> Sequence[str]:
        return self.add_ons

    def joining(self, add_ons: Sequence[Fittable]) -> Self:
        """Where both have a package, the tool's own stays."""
        pins = [add_on for add_on in add_ons if isinstance(add_on, DebianTool)]
        have = {deb.name for deb in self.debs}
        extra: dict[str, DebFile] = {}
        for add_on in pins:
            edges = {deb.name: deb.depends for deb in add_on.debs if deb.name not in have}
            needed = reachable(add_on.roots, edges) - have
            extra |= {deb.name: deb for deb in add_on.debs if deb.name in needed}
        roots = tuple(add_on.roots[0] for add_on in pins)
        joined = tuple(extra[name] for name in sorted(extra))
        theirs = {deb.name: deb for add_on in pins for deb in add_on.debs}
        rest = tuple(theirs[name] for name in sorted(theirs.keys() - have - extra.keys()))
        changed = replace(self, add_ons=roots, joined=joined, for_scripts=rest)
        return self if changed == self else changed._with_dates_of(pins)


def recipe_for(name: str, *, from_catalog: bool) -> catalog.Tool:
    """The catalogue's recipe, or the one that serves any other package."""
    if from_catalog:
        return catalog.provided(name, "debian")[0]
    return catalog.Tool(name, library=name.endswith("-dev"))
