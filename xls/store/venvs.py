"""Python's virtual environments, which lie outside the home and need their interpreter's entry.

A stored Python that starts in one leaves a link to it in `.xls/venvs`; see the catalogue's
`packages/python.toml`. Those at the top of a project are found without that.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from xls.fs.files import children
from xls.model.names import entries_named_in
from xls.store.store import Store

CONFIG = "pyvenv.cfg"


def interpreters(store: Store, projects: Iterable[Path]) -> set[str]:
    folders = children(store.state / "venvs")
    for project in projects:
        with suppress(OSError):
            folders += children(project)
    found: set[str] = set()
    for folder in folders:
        with suppress(OSError):
            config = os.fsdecode((folder / CONFIG).read_bytes())
            named = [config, os.path.realpath(folder / "bin/python")]
            found |= entries_named_in(map(store.spelled_by_home, named))
    return found.intersection(store.ids())


def dead_links(store: Store) -> list[Path]:
    """A venv whose parent is missing too may be on a disk that is not mounted."""
    links = (link for link in children(store.state / "venvs") if link.is_symlink())
    return [
        link
        for link in links
        if os.access(link.readlink().parent, os.X_OK) and not os.path.exists(link)
    ]
