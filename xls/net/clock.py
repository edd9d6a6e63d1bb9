"""What to say when a date is out of range, which may be the fault of this machine's clock."""

import time

from xls.model.errors import Code, XlsError

SLACK = 24 * 3600
"""The seconds by which a date may lie ahead before a clock counts as far off."""
SET_CLOCK = "if this machine's clock is wrong, set it, as with `sudo timedatectl set-ntp true`"


def shown(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(moment))


def is_ahead(moment: float) -> bool:
    return moment > time.time() + SLACK


def doubted(code: Code, cause: str, otherwise: str) -> XlsError:
    """An error that shows the clock. `otherwise` is the remedy if the clock is right."""
    reading = f"this machine's clock says {shown(time.time())}"
    return XlsError(code, f"{cause} ({reading})", f"{SET_CLOCK}; if it is right, {otherwise}")
