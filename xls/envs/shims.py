"""The `shims/` folder: a link to the launcher for each command that any environment has."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from xls.fs.files import children, make_folder, read_link, sync_path
from xls.model.manifest import META
from xls.model.names import GLOBAL_FOLDER, LAUNCHER
from xls.model.report import Reporter

TARGET = f"../{META}/{LAUNCHER}"


class Shims:
    def __init__(self, home: Path, report: Reporter) -> None:
        self.folder = home / "shims"
        self._global = home / GLOBAL_FOLDER
        self._report = report

    def names(self) -> set[str]:
        return {path.name for path in children(self.folder) if read_link(path) == TARGET}

    def add(self, commands: Iterable[str]) -> None:
        make_folder(self.folder)
        added = False
        for command in commands:
            path = f"{self.folder}/{command}"
            if read_link(path) == TARGET:
                continue
            if command == "xls":
                self._report.warn("a package's command xls gets no shim; use `xls run` for it")
            elif os.path.lexists(path):
                self._report.warn(f"{path} is not a shim of xls's, and is left as it is")
            else:
                os.symlink(TARGET, path)
                added = True
        if added:
            sync_path(self.folder)

    def remove(self, commands: Collection[str], *, even_if_on_path: bool = False) -> None:
        """A shim whose command is also on PATH stays, as open shells remember where it was. So
        does that of a command which npm or gem has installed globally."""
        import shutil

        folders = [item for item in os.get_exec_path() if not self._is(item)]
        path = os.pathsep.join([*folders, *map(str, self._global.glob("*/bin"))])
        for command in commands:
            ours = read_link(self.folder / command) == TARGET
            if ours and (even_if_on_path or not shutil.which(command, path=path)):
                (self.folder / command).unlink()

    def _is(self, folder: str) -> bool:
        """Whether a folder on PATH is the shims' own."""
        return os.path.realpath(folder) == str(self.folder)

    def position_on_path(self) -> int | None:
        for position, folder in enumerate(os.get_exec_path()):
            if self._is(folder):
                return position
        return None
