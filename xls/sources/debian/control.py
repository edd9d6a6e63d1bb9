"""Debian's control format: stanzas, versions and relations (Debian Policy, chapters 5 and 7)."""

import functools
import operator
import re
from collections.abc import Callable

from xls.model.value import Value

_Key = tuple[tuple[tuple[int, ...], int], ...]
VersionKey = tuple[int, _Key, _Key]
_RELATION = re.compile(r"\s*([^\s(:\[]+)(?::\w+)?\s*(?:\(\s*([<=>]+)\s*([^\s)]+)\s*\))?")
_HOLDS: dict[str, Callable[[VersionKey, VersionKey], bool]] = {
    "<<": operator.lt,
    "<=": operator.le,
    "<": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    ">": operator.ge,
    ">>": operator.gt,
}


def parse_stanza(text: str) -> dict[str, str]:
    return dict(re.findall(r"^([^\s:]+):[ \t]*(.*(?:\n[ \t].*)*)", text, re.MULTILINE))


def split_version(version: str) -> tuple[int, str, str]:
    """The epoch, upstream version and revision."""
    match = re.fullmatch(r"(?:(\d+):)?(.*?)(?:-([^-]*))?", version, re.DOTALL)
    assert match
    return int(match[1] or 0), match[2], match[3] or ""


def _part_key(text: str) -> _Key:
    def weight(char: str) -> int:
        return -1 if char == "~" else ord(char) if char.isalpha() else ord(char) + 256

    runs = [
        ((*map(weight, letters), 0), int(digits or 0))
        for letters, digits in re.findall(r"(?=.)(\D*)(\d*)", text or "0")
    ]
    # The end sorts after `~` and before all else, as if an empty run followed.
    return (*runs, ((0,), 0))


@functools.cache
def version_key(version: str) -> VersionKey:
    """Sorts as `dpkg --compare-versions` does."""
    epoch, upstream, revision = split_version(version)
    return epoch, _part_key(upstream), _part_key(revision)


def _safe(version: str) -> str:
    return re.sub(r"[^A-Za-z0-9+._~-]", ".", version).lstrip("+._~-")[:100] or "0"


def upstream_version(version: str) -> str:
    """The version that the software's own users know: 1:1.3.dfsg+really1.3.2-3 is 1.3.2."""
    upstream = re.split(r"[+.~]really[.-]?", split_version(version)[1])[-1]
    return _safe(re.sub(r"([+.~-]?dfsg|[+.~](ds|repack|deb|nmu)|\+b\d|\+~).*", "", upstream))


def entry_version(version: str) -> str:
    """A package's version as a folder's name. It always has a revision, and a view's has none."""
    _, upstream, revision = split_version(version)
    return _safe(f"{upstream[:70]}-{revision or 0}")


class Relation(Value, frozen=True):
    name: str
    comparison: str = ""
    version: str = ""

    def allows(self, version: str | None) -> bool:
        """None is what an unversioned Provides gives; it meets only an unversioned relation."""
        if not self.comparison or version is None:
            return not self.comparison
        return _HOLDS[self.comparison](version_key(version), version_key(self.version))

    def __str__(self) -> str:
        return f"{self.name} ({self.comparison} {self.version})" if self.comparison else self.name


def listed_files(release: str) -> dict[str, tuple[str, int]]:
    """The SHA-256 and the size of each file that a Release file names."""
    listed = re.findall(r"(\w{64}) +(\d+) +(\S+)", parse_stanza(release).get("SHA256", ""))
    return {name: (sha256, int(size)) for sha256, size, name in listed}


def parse_relations(field: str) -> list[list[Relation]]:
    """Groups that must all be met, each by any one of its alternatives."""
    groups = (
        [
            Relation(match[1], match[2] if match[2] in _HOLDS else "", match[3] or "")
            for match in map(_RELATION.match, group.split("|"))
            if match
        ]
        for group in field.split(",")
    )
    return [group for group in groups if group]
