"""Files of lines: asdf's `.tool-versions`, and those like `.nvmrc` that hold one tool's version."""

import re
from collections.abc import Iterator
from pathlib import Path

from xls import catalog
from xls.fs.documents import decode_text, refuse_conflict_marks
from xls.project.formats.spellings import request
from xls.project.model import Request


def read_asdf(file: str, data: bytes, path: Path) -> Iterator[Request]:
    for tool, *versions in _lines(data, path):
        yield request(file, tool, versions)


def read_single(file: str, data: bytes, path: Path, tool: str = "") -> Iterator[Request]:
    lines = map(" ".join, _lines(data, path))
    # nvm allows settings beside the version.
    if versions := [line for line in lines if not re.match(r"[A-Za-z_]\w*\s*=", line)]:
        yield request(file, tool or catalog.version_files().single[path.name], versions)


def _lines(data: bytes, path: Path) -> list[list[str]]:
    """The words of each line that has any."""
    text = decode_text(data, path)
    refuse_conflict_marks(text, path)
    lines = (line.partition("#")[0].split() for line in text.split("\n"))
    return [[word.strip("\"'") for word in words] for words in lines if words]
