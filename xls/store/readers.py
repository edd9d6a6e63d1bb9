"""Using the entries of a home that cannot be written."""

import os
import stat
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

import blake3

from xls.fs.files import remove_tree, unique_name
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.store.entry import Entry
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Draft, Transaction


def folder_outside(store: Store) -> Path:
    """This user's own folder for what they cannot keep in the home. It is safe to delete."""
    key = blake3.blake3(bytes(store.home)).hexdigest(8)
    folder = Path(tempfile.gettempdir()).resolve() / f"xls-{os.geteuid()}-{key}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_private = stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
    if status.st_uid != os.geteuid() or not is_private:
        cause = f"{folder} is not a folder that only you can use"
        raise XlsError(Code.NOT_OURS, cause, "remove it, or set TMPDIR to another folder")
    return folder


class Reading(Transaction):
    """A transaction that adds no entry, and so can have its folder outside the home. It cannot
    hold off the collector of a user who may write there."""

    def __enter__(self) -> Self:
        self.folder = folder_outside(self.store) / unique_name()
        self.folder.mkdir()
        return self

    def __exit__(self, *failure: object) -> None:
        remove_tree(self.folder)

    def keep(self, entry_id: str) -> Entry | None:
        return self.store.find(entry_id)

    def vouch(self, entry: Entry, details: Details) -> None:
        """The entry keeps the voucher that it has."""

    def commit(
        self, drafts: Sequence[Draft], *, made: Mapping[str, Iterable[str]] = {}
    ) -> list[Entry]:
        if not all(self.store.find(one.manifest.id) for one in drafts):
            prepare(self.store)  # It raises the error that says why nothing can be added.
        return [self.store.get(one.manifest.id) for one in drafts]


def for_using(store: Store) -> Transaction:
    """For an operation that adds entries only if those that it needs are missing."""
    return Reading(store) if store.is_read_only() else Transaction(store)
