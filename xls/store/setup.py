"""Making a home ready: after a move, and before a change."""

import os

from xls.fs.ownership import is_shared, open_to_group, require_own
from xls.fs.places import is_settled
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER
from xls.store import programs
from xls.store.registration import open_register
from xls.store.store import Store


def mend_if_moved(store: Store) -> None:
    if is_settled(store.home):
        return
    if store.fixed and os.access(store.state, os.W_OK):
        os.umask(0o022)
    programs.mender("home", store.home)


def require_disks(store: Store) -> None:
    """Without its environments, for one, a home would pass for empty and `gc` would clear it."""
    for name in ("store", "envs", "objects"):
        link = store.home / name
        if link.is_symlink() and not os.path.exists(link):
            cause = f"{link} is a link to {link.readlink()}, which is not there"
            raise XlsError(Code.BAD_HOME, cause, "mount its disk, or make that folder")


def prepare(store: Store) -> None:
    """Create the home if need be, and give it this release's programs."""
    if store.fixed:
        os.umask(0o022)  # Every user reads the system store, and none may write to it.
    else:
        require_own(store.home)
        open_to_group(store.home)
    try:
        store.state.mkdir(parents=True, exist_ok=True)
        problem = "" if os.access(store.state, os.W_OK) else "it is read-only to you"
    except OSError as error:
        problem = error.strerror or str(error)
    if problem and store.fixed:
        cause = f"cannot write to the system store {store.home}: {problem}"
        raise XlsError(Code.PERMISSION, cause, "run it as root, or leave out --system")
    if problem:
        raise XlsError(
            Code.READ_ONLY_HOME,
            f"cannot write to the home {store.home}: {problem}",
            "make it writable, or set XLINGS_HOME to another folder",
        )
    mend_if_moved(store)
    programs.place(programs.MENDER, store.state)
    programs.place(LAUNCHER, store.state)
    if os.access(store.root, os.W_OK) or not store.root.exists():  # Else it is a sealed image.
        programs.place_runtime(store.root)
    if store.fixed:
        open_register(store)
    elif is_shared(store.home):  # Else a stored Python would make it, with its user's umask.
        (store.state / "venvs").mkdir(exist_ok=True)
