"""Adding a repository."""

import os

from xls.home import Home
from xls.model.names import label
from xls.sources.registry import Remote


def add(home: Home, name: str, location: str) -> None:
    home.prepare()
    home.registry.put(Remote(label(name, "a repository"), os.path.abspath(location), recipes=True))
