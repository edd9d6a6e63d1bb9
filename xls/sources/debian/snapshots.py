"""Where Debian's snapshot service has the files that an index has listed."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from xls.sources.debian.mirror import security_beside

_FORMAT = "%Y%m%dT%H%M%SZ"
_DELAYS = (timedelta(hours=12), timedelta(0), timedelta(days=2), timedelta(days=7))
"""For any moment, the service shows its last copy of the archive from before then. It copies the
archive some hours after an index is dated, so at that date it still lacks the newest files. The
longer delays are for the times when it has fallen behind."""


def places(service: str, dates: Sequence[str]) -> Iterator[tuple[str, str]]:
    """The main and the security archive at each moment worth trying, the likeliest first."""
    for delay in _DELAYS:
        for date in dates:
            try:
                moment = (datetime.strptime(date, _FORMAT) + delay).strftime(_FORMAT)
            except (ValueError, OverflowError):  # It comes from a lockfile, which anyone may edit.
                continue
            yield f"{service}/{moment}", f"{security_beside(service)}/{moment}"
