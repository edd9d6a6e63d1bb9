"""Python's virtual environments, which lie outside the home and need their interpreter's entry.

A stored Python that starts in one leaves a link to it in `.xls/venvs`; see the catalogue's
`packages/python.toml`. Those in a project are found without that.
"""

import os
from pathlib import Path

from xls.fs.files import children
from xls.store.store import Store

CONFIG = "pyvenv.cfg"


def registered(store: Store) -> list[Path]:
    return [Path(os.path.realpath(link)) for link in children(store.state / "venvs")]


def dead_links(store: Store) -> list[Path]:
    """A venv whose parent is missing too may be on a disk that is not mounted."""
    links = (link for link in children(store.state / "venvs") if link.is_symlink())
    return [
        link
        for link in links
        if os.access(link.readlink().parent, os.X_OK) and not os.path.exists(link)
    ]
