"""What the files of other version managers, in a folder and above it, come to together."""

import os
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from xls import catalog
from xls.fs.documents import read_bytes
from xls.project.formats import lines, mise, rustup
from xls.project.model import MAX_REQUESTS, Project, Request

_RULES = catalog.version_files()
READERS = {
    **dict.fromkeys(_RULES.mise, mise.read),
    **dict.fromkeys(_RULES.asdf, lines.read_asdf),
    **dict.fromkeys(_RULES.single, lines.read_single),
    **dict.fromkeys(_RULES.rustup, rustup.read),
}
"""By the file's name. Within one folder, an earlier file wins."""


def read(folder: Path) -> Project:
    """The files of `folder`, and then those above it in the same git checkout."""
    files: dict[str, bytes] = {}
    found: list[Request] = []
    for above in _ways_up(folder):
        for name, reader in READERS.items():
            file, path = above + name, folder / above / name
            files[file] = read_bytes(path) if os.path.isfile(path) else b""
            found += islice(reader(file, files[file], path), MAX_REQUESTS + 1)
    project = Project(folder, files, tuple(found))  # Its limits count what is passed over too.
    first: dict[str, Request] = {}
    requests = []
    warnings = [] if found else ["the version files here pin no tools"]
    for request in found:
        winner = first.setdefault(request.name.lower().partition("[")[0], request)
        if winner is not request:
            # A folder that overrides one above it does so on purpose.
            is_beside = winner.file.count("../") == request.file.count("../")
            if is_beside and winner.text != request.text:
                warnings.append(f"{request.origin} is passed over for {winner.origin}")
        elif request.versions == "system":
            warnings.append(f"{request.origin} is left to your environment, or else the host")
        else:
            requests.append(request)
            warnings += [f"{request.origin}: {remark}" for remark in request.remarks]
    return replace(project, requests=tuple(requests), warnings=tuple(warnings))


def _ways_up(folder: Path) -> list[str]:
    """The relative paths "", "../" and so on, up to the top of its git checkout if it has one."""
    for height, above in enumerate((folder, *folder.parents)):
        if os.path.exists(above / ".git"):
            return ["../" * steps for steps in range(height + 1)]
    return [""]
