"""The values of uv's `exclude-newer`, which leaves out files that were uploaded after a time."""

import re
from datetime import UTC, datetime, timedelta

_UNITS = {
    "weeks": "w|wks?|weeks?",
    "days": "d|days?",
    "hours": "h|hrs?|hours?",
    "minutes": "m|mins?|minutes?",
    "seconds": "s|secs?|seconds?",
}


def cutoff(value: object) -> str:
    """The time in ISO 8601, or "" for `false`. The value is a time, a day, which is included, or a
    span before now such as `1 week` or `PT12H`."""
    text = str(value).strip()
    if text.lower() == "false":
        return ""
    if re.match(r"\d{4}-", text):
        day = timedelta(days=1 if len(text) == len("2000-01-01") else 0)
        return (datetime.fromisoformat(text) + day).astimezone().isoformat()
    return (datetime.now(UTC) - _span(text)).isoformat()


def _span(text: str) -> timedelta:
    words = text.lower().removesuffix(" ago")
    if re.fullmatch(r"p(\d+w)?(\d+d)?(t(\d+[hms])+)?", words):
        words = words[1:].replace("t", "")
    amounts = {
        unit: int(found[1])
        for unit, spellings in _UNITS.items()
        if (found := re.search(rf"(\d+) *({spellings})(?![a-z])", words))
    }
    if not amounts or len(amounts) != len(re.findall(r"\d+", words)):
        raise ValueError(f"exclude-newer is {text[:40]!r}, and neither a date nor a span of time")
    return timedelta(**amounts)
