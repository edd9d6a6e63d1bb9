"""Finding the project that the working folder belongs to."""

import os
from pathlib import Path

from xls.envs.environments import folders_around, project_folders
from xls.fs.documents import read_bytes
from xls.model.errors import Code, XlsError
from xls.model.names import LOCK_FILE, PROJECT_FILE
from xls.project.formats import xls
from xls.project.model import Project


def project_in(folder: Path) -> Project:
    return xls.read(folder, read_bytes(folder / PROJECT_FILE))


def nearest_project(*, create: bool = False) -> Project:
    for folder in project_folders():
        return project_in(folder)
    from xls.project.formats import version_files

    for folder in folders_around():
        if any(os.path.isfile(folder / name) for name in version_files.READERS):
            if create and not (folder / LOCK_FILE).exists():
                break  # A new xls.toml starts with their tools only if those are in use.
            return version_files.read(folder)
    if create:
        return xls.read(Path.cwd(), b"")
    raise XlsError(
        Code.NO_PROJECT,
        f"there is no {PROJECT_FILE} here or in a folder above, nor a file like .tool-versions",
        "name what to install, as in `xls install gcc@15`; add --save to start a project",
    )
