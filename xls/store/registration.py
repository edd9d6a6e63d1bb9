"""How a user tells the system's collector which of its entries they need.

Each home has one file of entry names in a folder that all may write to. Root reads those files as
untrusted data, and all that they can do is keep entries alive.
"""

import os
import stat
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from xls.fs.files import children, unique_name, write_atomically
from xls.fs.locks import locked
from xls.model.names import ENTRY_ID
from xls.model.report import Reporter
from xls.store.store import Store

FOLDER = "roots"
HEADER = "xls-roots 1"
MAX_SIZE = 4 << 20


def open_register(system: Store) -> None:
    folder = system.home / FOLDER
    if not folder.is_dir():
        folder.mkdir()
        folder.chmod(0o1777)


def _read(path: Path) -> set[str]:
    with (
        suppress(OSError),
        open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file,
    ):
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            return set(
                filter(ENTRY_ID.fullmatch, file.read(MAX_SIZE).decode(errors="replace").split())
            )
    return set()


def registered(system: Store) -> set[str]:
    found: set[str] = set()
    present = set(system.ids())
    for path in children(system.home / FOLDER):
        found |= _read(path) & present
    return found


def register(store: Store, entry_ids: Collection[str], *, only: bool = False) -> None:
    """Add to what this home has registered; with `only`, replace it."""
    if store.below is None or not (entry_ids or only):
        return
    folder = store.below.home / FOLDER
    if not os.access(folder, os.W_OK):  # A sealed machine; nothing is collected there.
        return
    with locked(store.state / "registration.lock", Reporter(), purpose="the registration"):
        # The name is random, so that nobody can take it first; a copy of the home gets its own.
        note = store.state / "registration"
        name, _, home = (note.read_bytes() if note.exists() else b"").partition(b"\n")
        if home != bytes(store.home):
            name = f"{os.getuid()}-{unique_name()}".encode()
            write_atomically(note, name + b"\n" + bytes(store.home))
        path = folder / name.decode()
        old = _read(path)
        if (new := set(entry_ids) if only else old.union(entry_ids)) != old:
            try:
                write_atomically(path, "\n".join([HEADER, *sorted(new), ""]).encode(), mode=0o600)
            except OSError as error:
                store.report.warn(f"the system may collect entries in use here: {error}")
