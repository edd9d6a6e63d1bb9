"""The C programs and libraries: their copies in a home, and calls to them."""

import os
from pathlib import Path

from xls.fs.files import write_atomically
from xls.fs.spawn import call
from xls.model.errors import Code, XlsError
from xls.model.names import AUDITOR, MAPPER, RUNTIME_FOLDER

MENDER = "xls-mend"
_SHIPPED = Path(__file__).parent.parent / "bin"


def shipped(name: str) -> Path:
    path = _SHIPPED / name
    if not path.is_file():
        raise XlsError(
            Code.NOT_BUILT,
            f"this copy of xls lacks {name}",
            "install xls with pip, which builds it",
        )
    return path


def place(name: str, folder: Path) -> None:
    """Make `folder` hold this release's copy of a program."""
    content, path = shipped(name).read_bytes(), folder / name
    if not (os.access(path, os.X_OK) and path.read_bytes() == content):
        write_atomically(path, content, mode=0o555)


def place_runtime(store: Path) -> None:
    """Give the store folder `store` the libraries that its programs load."""
    folder = store / RUNTIME_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    for name in (MAPPER, AUDITOR):
        place(name, folder)


def mender(*arguments: str | Path) -> list[str]:
    return call(str(shipped(MENDER)), *map(str, arguments))
