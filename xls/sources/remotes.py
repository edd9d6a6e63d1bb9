"""The repositories and recipe folders that the user has added."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xls.fs.documents import decode_record, encode_record
from xls.fs.files import write_atomically
from xls.fs.locks import locked
from xls.fs.ownership import private_mode
from xls.model.report import Reporter
from xls.model.value import Value

FORMAT = 1


class Remote(Value, frozen=True):
    name: str
    location: str
    keys: tuple[str, ...] = ()
    unsigned: bool = False
    """The user has chosen to take its content without signatures."""
    recipes: bool = False
    """It is a folder of recipes, and holds no built packages."""


class _Record(Value, frozen=True):
    format: int
    repositories: tuple[Remote, ...] = ()


class Remotes:
    def __init__(self, state: Path) -> None:
        self._path = state / "repositories.json"

    def all(self) -> tuple[Remote, ...]:
        try:
            data = self._path.read_bytes()
        except (FileNotFoundError, PermissionError):
            return ()
        remedy = "delete it, and add the repositories again"
        return decode_record(data, _Record, self._path, known=FORMAT, remedy=remedy).repositories

    @contextmanager
    def editing(self) -> Iterator[dict[str, Remote]]:
        """By name. What the block leaves is written."""
        with locked(self._path.with_suffix(".lock"), Reporter(), purpose="the repositories"):
            remotes = {remote.name: remote for remote in self.all()}
            yield remotes
            # A location may hold a password.
            record = encode_record(_Record(FORMAT, tuple(remotes.values())))
            write_atomically(self._path, record, mode=private_mode(self._path.parent))
