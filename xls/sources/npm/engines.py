"""What a package's `engines.node` says, in the ranges of xls."""

import functools
import re
from contextlib import suppress

from xls.model.errors import XlsError
from xls.model.versions import Clause, Range, version_key


@functools.cache
def _alternatives(text: str) -> list[Range]:
    """None, if the text cannot be read: it is only advice to npm too."""
    with suppress(XlsError):
        plain = re.sub(r"(\S+) - (\S+)", r">=\1 <=\2.*", text)
        plain = re.sub(r"<=\s*(\d+(?:\.\d+)?)(?![\d.])", r"<=\1.*", plain)
        return [Range.parse(part) for part in plain.split("||")]
    return []


def allows(text: str, version: str) -> bool:
    alternatives = _alternatives(text)
    return not alternatives or any(one.allows(version) for one in alternatives)


def _floor(versions: Range) -> str:
    bounds = [one.version for one in versions.clauses if one.operator not in ("<", "<=", "!=")]
    return max(bounds, key=version_key, default="0")


@functools.cache
def as_range(text: str) -> Range:
    """A range has no `||`, so alternatives become their lowest version, less the major versions
    that lie between them."""
    alternatives = _alternatives(text)
    if len(alternatives) < 2:
        return alternatives[0] if alternatives else Range()
    floors = sorted(map(_floor, alternatives), key=version_key)
    majors = [int(match[0]) for floor in floors if (match := re.match(r"\d{1,3}\b", floor))]
    between = range(min(majors, default=0), max(majors, default=0))
    gaps = [major for major in between if major not in majors and not allows(text, f"{major}.0")]
    excluded = [Clause("!=", str(major), wildcard=True) for major in gaps]
    return Range((Clause(">=", floors[0]), *excluded))
