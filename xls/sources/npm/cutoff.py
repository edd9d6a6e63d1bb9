"""The settings by which npm leaves out new versions: `before` and `min-release-age`.

Debian's npm knows only the first, and applies it to no list of versions.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from typing import Any

from xls.model.errors import Code, XlsError
from xls.model.value import Value

NEVER = datetime(9999, 1, 1, tzinfo=UTC)


class Cutoff(Value, frozen=True):
    time: datetime
    exempt: tuple[str, ...] = ()
    """The patterns of `min-release-age-exclude`."""

    def exempts(self, package: str) -> bool:
        """As in npm's patterns, one `*` does not reach past the slash of a scope."""
        return any(
            fnmatchcase(package, pattern)
            and ("**" in pattern or package.count("/") == pattern.count("/"))
            for pattern in self.exempt
        )

    def allows(self, published: object) -> bool:
        """As with npm, a version is taken if the registry does not tell its age."""
        with suppress(ValueError):
            return datetime.fromisoformat(str(published)).astimezone() <= self.time
        return True


def cutoff_of(settings: Mapping[str, Any]) -> Cutoff | None:
    """`settings` is what `npm config list` prints. A variable outranks a file, and `before`
    outranks a `min-release-age` beside it."""
    variables = {name.lower().replace("-", "_") for name, value in os.environ.items() if value}
    before, age = settings.get("before"), settings.get("min-release-age")
    if "npm_config_min_release_age" in variables and "npm_config_before" not in variables:
        before = None
    if not before and age is None:
        return None
    try:
        time = datetime.fromisoformat(before).astimezone() if before else _days_ago(float(str(age)))
    except (ValueError, OverflowError):
        cause = f"npm's setting {'before' if before else 'min-release-age'} cannot be read"
        remedy = "in your .npmrc, give `before` a date, and `min-release-age` a number of days"
        raise XlsError(Code.BAD_SETTING, cause, remedy) from None
    listed = settings.get("min-release-age-exclude") or []
    patterns = ",".join(map(str, listed)) if isinstance(listed, list) else str(listed)
    return Cutoff(time, tuple(patterns.replace(",", " ").split()))


def _days_ago(days: float) -> datetime:
    return datetime.now(UTC) - timedelta(days=days) if days else NEVER
