"""Why a host forbids the user namespaces that the sandbox needs, and how to allow them."""

import os
from pathlib import Path

from xls.model.value import Value

_APPARMOR = "kernel.apparmor_restrict_unprivileged_userns"
_CLONE = "kernel.unprivileged_userns_clone"
_LIMIT = "user.max_user_namespaces"


class Ban(Value, frozen=True):
    cause: str
    remedy: str


def _read(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace").strip()
    except OSError:
        return ""


def _sysctl(name: str) -> str:
    return _read("/proc/sys/" + name.replace(".", "/"))


def _setting(name: str, value: int) -> str:
    return f"run `sudo sysctl -w {name}={value}` (a line in /etc/sysctl.d makes that last)"


def _has_seccomp_filter() -> bool:
    return "Seccomp:\t2" in _read("/proc/self/status").splitlines()


def _apparmor_ban(bwrap: str) -> Ban:
    profile = f"abi <abi/4.0>, profile xls-bwrap {bwrap} flags=(unconfined) {{ userns, }}"
    narrow = (
        f"as root, write `{profile}` to /etc/apparmor.d/xls-bwrap and run "
        "`apparmor_parser -r` on that file"
    )
    if os.path.dirname(bwrap) not in ("/usr/bin", "/bin", "/usr/local/bin"):
        # A profile for a file that the user can replace would lift the ban for every program.
        narrow = f"install the host's bubblewrap, and {narrow.replace(bwrap, '/usr/bin/bwrap')}"
    return Ban(
        f"AppArmor restricts them, as on Ubuntu 24.04 and later ({_APPARMOR} is 1)",
        f"to allow them for bubblewrap alone, {narrow}; for every program, "
        + _setting(_APPARMOR, 0),
    )


def find_ban(bwrap: str = "/usr/bin/bwrap") -> Ban | None:
    """The likeliest reason, once they have been refused. A container sees its host's settings,
    but its own filter acts before AppArmor does."""
    if _sysctl(_LIMIT) == "0":
        return Ban(f"{_LIMIT} is 0", _setting(_LIMIT, 15000))
    if _sysctl(_CLONE) == "0":
        return Ban(f"{_CLONE} is 0", _setting(_CLONE, 1))
    bans = []
    if _has_seccomp_filter():
        remedy = (
            "start the container with `--security-opt seccomp=unconfined --security-opt "
            "apparmor=unconfined --security-opt systempaths=unconfined`"
        )
        bans.append(Ban("a seccomp filter is in force, as in a container", remedy))
    if _sysctl(_APPARMOR) == "1":
        bans.append(_apparmor_ban(bwrap))
    if not bans:
        return None
    return Ban(", and ".join(ban.cause for ban in bans), "; ".join(ban.remedy for ban in bans))
