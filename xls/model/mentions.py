"""Whether a string found in a program, such as `share/aspell`, names a folder."""

import re
from collections.abc import Collection, Iterable

_VERSION_OR_SUFFIX = re.compile(r"[-.\d]")


def mentioned(paths: Collection[str], mentions: Iterable[str]) -> set[str]:
    """Those of `paths` whose last two parts occur among `mentions`."""
    found = set()
    for mention in mentions:
        parent, _, word = mention.partition("/")
        for path in paths:
            folder, _, name = path.rpartition("/")
            if folder.rpartition("/")[2] == parent and _names(word, name):
                found.add(path)
    return found


def _names(word: str, name: str) -> bool:
    """A string of Rust's or Go's runs on into the next; a program may add a version or suffix."""
    if word.startswith(name):
        return True
    return name.startswith(word) and (
        word.endswith("-") or _VERSION_OR_SUFFIX.match(name, len(word)) is not None
    )
