"""The versions of a project, and which Pythons each has files for."""

import functools
from collections.abc import Iterable

from xls.model.value import Value
from xls.model.versions import Range, is_prerelease, without_epoch
from xls.sources.pypi.pip import Listed, Target

_ANY_PYTHON = "py3-none-any"
_SDIST = "sdist-none-any"


class Release(Value, frozen=True):
    version: str
    tags: frozenset[str]
    """Those of its wheels for one processor. An sdist has a tag of its own."""
    yanked: bool = False

    @property
    def fits_any(self) -> bool:
        return _ANY_PYTHON in self.tags or _SDIST in self.tags

    @property
    def rank(self) -> tuple[bool, bool]:
        return self.yanked, is_prerelease(self.version)

    def fits(self, target: Target) -> bool:
        return self.fits_any or self.has_wheel(target)

    def has_wheel(self, target: Target) -> bool:
        return not self.tags.isdisjoint(_supported(target))

    def answers(self, wanted: Range) -> bool:
        plain = without_epoch(self.version)
        return wanted.allows(plain) and (not self.yanked or wanted.is_exact(plain))


def releases_of(files: Iterable[Listed], machine: str) -> tuple[Release, ...]:
    """Newest first, with pre-releases after releases, and those that are yanked last of all."""
    from packaging.tags import parse_tag
    from packaging.version import Version

    found: dict[tuple[Version, bool], set[str]] = {}
    for one in files:
        tags = _SDIST
        if one.file.endswith(".whl"):
            tags = "-".join(one.file.removesuffix(".whl").split("-")[-3:])
        for tag in parse_tag(tags):
            if tag.platform == "any" or (
                "linux" in tag.platform and tag.platform.endswith(machine)
            ):
                found.setdefault((Version(one.version), one.is_yanked), set()).add(str(tag))
    keys = sorted(found, key=lambda key: (not key[1], not key[0].is_prerelease, key[0]))
    return tuple(Release(str(key[0]), frozenset(found[key]), key[1]) for key in reversed(keys))


@functools.cache
def _supported(target: Target) -> frozenset[str]:
    from packaging.tags import compatible_tags, cpython_tags

    series = tuple(map(int, target.series.split(".")))
    name = "cp" + target.series.replace(".", "")
    own = cpython_tags(series, [name], target.platforms())
    return frozenset(map(str, [*own, *compatible_tags(series, name, target.platforms())]))
