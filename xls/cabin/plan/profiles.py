"""The chosen profile, and the flags that each package gets under it."""

from collections.abc import Sequence

from msgspec.structs import replace

from xls.cabin.manifest.conditions import Facts
from xls.cabin.manifest.model import Flags, Manifest, ProfileTable, invalid
from xls.cabin.resolve.graph import Package
from xls.model.errors import suggest
from xls.model.value import Value


class Profile(Value, frozen=True, omit_defaults=False):
    name: str
    opt_level: str
    debug: bool
    assertions: bool
    lineage: tuple[str, ...]
    """From the built-in profile to this one."""

    @property
    def words(self) -> list[str]:
        words = [f"-O{self.opt_level}"]
        if self.debug:
            words.append("-g")
        if not self.assertions:
            words.append("-DNDEBUG")
        return words


BUILT_IN = {
    "dev": Profile("dev", "0", True, True, ("dev",)),
    "release": Profile("release", "3", False, False, ("release",)),
}


def available(root: Manifest) -> list[str]:
    return sorted({*BUILT_IN, *root.profiles})


def choose(root: Manifest, name: str) -> Profile:
    """Every profile is checked, whichever is chosen."""
    profiles = {one: _profile(root, one) for one in available(root)}
    if name not in profiles:
        remedy = suggest(name, profiles, f"use one of {', '.join(profiles)}, or define it")
        raise invalid(root.file, f"profile.{name}", "there is no such profile", remedy)
    return profiles[name]


def _lineage(root: Manifest, name: str) -> list[str]:
    lineage = [name]
    while True:
        child = lineage[0]
        parent, key = root.profiles.get(child, ProfileTable()).inherits, f"profile.{child}.inherits"
        if child in BUILT_IN and parent:
            raise invalid(root.file, key, "a built-in profile inherits from none", "remove it")
        if child in BUILT_IN:
            return lineage
        if parent in lineage:
            problem = f"there is a cycle: {' -> '.join([*reversed(lineage), parent])}"
            raise invalid(root.file, key, problem, "have one of them inherit from dev or release")
        if parent not in available(root):
            problem = f"there is no profile called {parent}" if parent else "it is missing"
            raise invalid(root.file, key, problem, 'write inherits = "dev" or "release"')
        lineage.insert(0, parent)


def _profile(root: Manifest, name: str) -> Profile:
    lineage = _lineage(root, name)
    profile = replace(BUILT_IN[lineage[0]], name=name, lineage=tuple(lineage))
    for table in filter(None, map(root.profiles.get, lineage)):
        given = {key: getattr(table, key) for key in ("opt_level", "debug", "assertions")}
        profile = replace(profile, **{key: one for key, one in given.items() if one is not None})
    return profile


def flags_of(package: Package, root: Manifest, profile: Profile, facts: Facts) -> Flags:
    """Those that manifests give it. `facts` include its features and the compilers."""
    layers = [layer for layer in package.manifest.layers if layer.condition.holds(facts)]

    def own(name: str) -> Sequence[Flags]:
        found = [layer.flags for layer in layers if layer.profile == name]
        if package.is_zipped:
            return [replace(flags, cflags=(), cxxflags=(), ldflags=()) for flags in found]
        return found

    parts = list(own(""))
    for name in profile.lineage:
        parts += [root.profiles.get(name, Flags()), *own(name)]
    return sum(parts, Flags())
