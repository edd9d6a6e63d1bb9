"""Whose a home's files are: its owner's also under sudo, and its group's if it is shared."""

import os
import stat
from pathlib import Path

from xls.model.errors import Code, XlsError

_SHARED = stat.S_ISGID | stat.S_IWGRP
_callers_umask: int | None = None
"""Set once the umask has been opened to a group."""
_callers_groups: list[int] | None = None
"""Set once root has become a home's owner."""
_callers_variables: dict[str, str] = {}


def is_shared(folder: Path) -> bool:
    """A group shares a folder that is setgid and that it may write to."""
    try:
        return folder.stat().st_mode & _SHARED == _SHARED
    except OSError:
        return False


def private_mode(folder: Path) -> int:
    """For a file in `folder` that is for the home's users alone."""
    return 0o660 if is_shared(folder) else 0o600


def sealed_mode(home: Path) -> int:
    """For an entry's folders. Only its owner can change a folder's mode, so the other members of
    a group need write access to remove or mend an entry."""
    return 0o575 if is_shared(home) else 0o555


def set_mode(path: Path | str, mode: int) -> None:
    """Change a folder's mode, unless it is another user's that can be written already."""
    try:
        os.chmod(path, mode)
    except PermissionError:
        if not os.access(path, os.R_OK | os.W_OK | os.X_OK):
            raise


def open_to_group(home: Path) -> None:
    """If `home` is shared, let its group write to all that this process makes."""
    global _callers_umask
    if _callers_umask is None and is_shared(home):
        _callers_umask = os.umask(0o077)
        os.umask(_callers_umask & ~0o070)


def reopen_to_group(top: Path) -> None:
    """Let the group that shares `top` remove the folders in it that another program has closed."""
    for folder, _, _ in os.walk(top) if is_shared(top) else ():
        os.chmod(folder, 0o2770)


def mode_for_new_file(folder: Path) -> int:
    """Outside a shared folder, the caller's own umask still holds."""
    if _callers_umask is None or is_shared(folder):
        return 0o666
    return 0o666 & ~_callers_umask


def _nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.parents) if os.path.exists(folder))


def other_owner(home: Path) -> os.stat_result | None:
    """If this is root and the home is another user's, the status that says whose. A home that is
    yet to be made is that of the user who ran sudo, if it would lie in a folder of theirs."""
    if os.geteuid() != 0:
        return None
    nearest = _nearest_existing(home)
    status = nearest.stat()
    is_theirs = nearest == home or os.environ.get("SUDO_UID") == str(status.st_uid)
    return status if status.st_uid != 0 and is_theirs else None


def require_own(home: Path) -> None:
    if owner := other_owner(home):
        raise XlsError(
            Code.NOT_YOUR_HOME,
            f"the home {home} belongs to the user {owner.st_uid}, who could not change the files "
            "that root would leave in it",
            "run xls without sudo; for every user's tools, run `sudo xls --system ...`",
        )


def become_owner(home: Path) -> None:
    """Have root act as the owner of another user's home, if they can run this xls there."""
    global _callers_groups
    owner = other_owner(home)
    if owner is None or os.getuid() != 0:
        return
    import pwd

    try:
        user = pwd.getpwuid(owner.st_uid)
    except KeyError:
        user = None
    group = user.pw_gid if user else owner.st_gid
    groups = os.getgroups()
    needed = [os.__file__, __file__, str(_nearest_existing(home))]
    try:
        os.setgroups(os.getgrouplist(user.pw_name, group) if user else [group])
    except OSError:  # Root in name only, as in a user namespace.
        return
    _callers_groups = groups
    try:
        # The saved ids stay root's, for `restore_caller`. No program that xls starts gets them.
        os.setresgid(group, group, os.getgid())
        os.setresuid(owner.st_uid, owner.st_uid, 0)
        can_run = all(os.access(path, os.R_OK) for path in needed)
    except OSError:
        can_run = False
    if not can_run:
        _become_root()
    elif user and "HOME" in os.environ:  # pip and npm keep their settings and caches there.
        _callers_variables["HOME"] = os.environ["HOME"]
        os.environ["HOME"] = user.pw_dir
        os.environ["XLINGS_HOME"] = str(home)  # `~/.xlings` may now be another folder.


def _become_root() -> None:
    global _callers_groups
    if _callers_groups is not None:
        group = os.getresgid()[2]
        os.setresuid(0, 0, 0)
        os.setresgid(group, group, group)
        os.setgroups(_callers_groups)
        _callers_groups = None


def restore_caller() -> dict[str, str]:
    """Take the caller's ids and umask again, before becoming a program that they have named.
    Gives the variables that were changed, with the caller's values."""
    _become_root()
    if _callers_umask is not None:
        os.umask(_callers_umask)
    return _callers_variables
