"""Laying out what `xls info` knows: on one screen, or in full."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from xls.cli.changes import third_party
from xls.model.report import counted, size_text
from xls.model.versions import is_prerelease, version_key
from xls.operations.offers import Offer, Survey

_COLUMNS, _LINES = 80, 23
"""A terminal of 24 lines keeps one for the prompt."""
_INDENT = 14
_MOST_VERSIONS = 10
"""A place that has more shows only the newest of each series."""
_BRIEF = (
    *("name", "version", "installed", "description", "origin", "publisher", "path", "size"),
    *("download", "license", "commands", "services", "dependencies", "externals", "references"),
)
_MORE = "`xls info --all` leaves nothing out."

Row = tuple[str, str]
"""A heading, which is empty if it is that of the row above, and a text."""


def in_full(about: Mapping[str, Any], offered: Survey) -> list[str]:
    rows = [*_fields(about), *_offers(about["name"], offered, thinned=False)]
    return [line for row in rows for line in _wrapped(row)]


def screenful(about: Mapping[str, Any], offered: Survey) -> list[str]:
    """The longest rows give up lines until all fit."""
    brief = {key: about[key] for key in _BRIEF if key in about}
    if references := brief.get("references"):
        brief["references"] = [f"{counted(len(references), 'path')} could not be redirected"]
    rows = [*_fields(brief), *_offers(about["name"], offered, thinned=True)]
    for most in (3, 2, 1):
        lines = [line for row in rows for line in _wrapped(row, most)]
        if _height(lines) < _LINES:
            break
    while _height(lines) >= _LINES:
        lines.pop()
    return [*lines, _MORE]


def _height(lines: Sequence[str]) -> int:
    return sum(math.ceil(len(line) / _COLUMNS) for line in lines)


def _wrapped(row: Row, most: int | None = None) -> list[str]:
    heading, text = row
    if heading == "path":  # It is there to be copied.
        return [f"{heading:{_INDENT}}{text}"]
    return textwrap.wrap(
        text,
        _COLUMNS,
        initial_indent=f"{heading:{_INDENT}}",
        subsequent_indent=" " * (_INDENT + 2),
        break_on_hyphens=False,
        break_long_words=most is not None,
        max_lines=None if heading == "publisher" else most,
        placeholder=" ...",
    )


def _fields(about: Mapping[str, Any]) -> Iterator[Row]:
    for key, value in about.items():
        if key == "publisher" and value:
            texts = [f"{value}, not {about['name']}'s own project"]
        else:
            texts = list(value) if key == "references" else _texts(value)
        yield from _under(key, texts)


def _under(heading: str, texts: Sequence[str]) -> list[Row]:
    return [("" if index else heading, text) for index, text in enumerate(texts)]


def _texts(value: object) -> list[str]:
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if not value:
        return []
    if isinstance(value, dict):
        return [f"{name}={item}" for name, item in value.items()]
    if isinstance(value, list | tuple):
        return [" ".join(value)]
    return [size_text(value) if isinstance(value, int) else str(value)]


def _offers(name: str, offered: Survey, *, thinned: bool) -> list[Row]:
    texts = []
    for offer in offered.offers:
        versions = _versions_of(offer, thinned=thinned)
        texts.append(f"{versions} ({offer.alias})" if offer.alias else versions)
        if offer.publisher:
            texts.append(f"  {third_party(offer.publisher, name)}")
    gaps = [f"{gap.source}: {gap.reason}" for gap in offered.not_searched]
    return _under("versions", texts) + _under("not searched", gaps)


def _versions_of(offer: Offer, *, thinned: bool) -> str:
    versions = sorted(offer.versions, key=version_key, reverse=True)
    if not thinned or len(versions) <= _MOST_VERSIONS:
        return f"{offer.source}: {' '.join(versions)}"
    releases = [version for version in versions if not is_prerelease(version)] or versions
    shown = _newest_of_each(releases, parts=1)
    if len(shown) < _MOST_VERSIONS:
        shown = _newest_of_each(releases, parts=2)
    more = " ..." if len(shown) > _MOST_VERSIONS else ""
    heading = f"{offer.source} ({len(versions)}, back to {releases[-1]})"
    return f"{heading}: {' '.join(shown[:_MOST_VERSIONS])}{more}"


def _newest_of_each(versions: Sequence[str], *, parts: int) -> list[str]:
    """Of `versions`, newest first, one for each series that this many leading parts name."""
    by_series: dict[tuple[str, ...], str] = {}
    for version in versions:
        by_series.setdefault(tuple(version.split(".")[:parts]), version)
    return list(by_series.values())
