"""An environment: numbered generations, and the one link that says which is current."""

import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from xls.envs.generation import FORMAT, HANDLE, Contents, Generation, write_generation
from xls.fs.files import (
    children,
    link_atomically,
    make_folder,
    read_link,
    remove_tree,
    replacing,
    sync_path,
)
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER
from xls.store import programs
from xls.store.entry import REPAIR
from xls.store.store import Store

HOME_LINK = ".home"
"""By this link, `shims/launcher/location.c` finds the home of a launcher that lies outside it."""


class Environment:
    """Callers that change it hold the lock of `Environments`."""

    def __init__(self, name: str, folder: Path, store: Store, *, home: Path | None = None) -> None:
        self._home = home or store.home
        """Where its tools will be, if not in `store`'s home."""
        self.name, self.folder, self._store = name, folder, store
        self.current = folder / "current"
        self._deleted = folder / "generations/.deleted"

    @property
    def is_temporary(self) -> bool:
        """Whether it serves only `xls run`, and so has no shims and no history."""
        return self.folder.parent.name == "runs"

    def exists(self) -> bool:
        return (read_link(self.current) or "").startswith("generations/")

    def is_lost(self) -> bool:
        """Whether it has lost its `current` link, and not by being deleted."""
        return not self.exists() and any(self.numbers()) and not self._deleted.is_symlink()

    def require_not_lost(self) -> None:
        if self.is_lost():
            raise XlsError(Code.DAMAGED, f"{self.current} is missing", REPAIR)

    def current_number(self) -> int | None:
        number = (read_link(self.current) or "").removeprefix("generations/")
        return int(number) if number.isdecimal() else None

    def numbers(self) -> list[int]:
        names = (path.name for path in children(self.folder / "generations"))
        return sorted(int(name) for name in names if name.isdecimal())

    def path_of(self, number: int) -> Path:
        return self.folder / f"generations/{number}"

    def generation(self, number: int) -> Generation:
        if not self.path_of(number).is_dir():
            raise XlsError(
                Code.NO_GENERATION,
                f"the environment {self.name} has no generation {number}",
                "`xls env history` lists those that it has",
            )
        return Generation.read(self.path_of(number))

    def previous(self) -> int:
        """The current generation's parent; if that has been collected, the nearest before it."""
        current = self.current_number()
        parent = None if current is None else self.generation(current).parent
        earlier = [number for number in self.numbers() if parent is not None and number <= parent]
        if not earlier:
            cause = f"the environment {self.name} has no earlier generation"
            raise XlsError(Code.NO_GENERATION, cause, "`xls env history` lists those that it has")
        return earlier[-1]

    def contents(self) -> Contents:
        number = self.current_number()
        return Contents() if number is None else self.generation(number).contents

    def commands(self, number: int | None = None) -> list[str]:
        folder = (self.current if number is None else self.path_of(number)) / "bin"
        return os.listdir(folder) if folder.is_dir() else []

    def add(
        self,
        contents: Contents,
        reason: str,
        files: Mapping[str, bytes] = {},
        *,
        at: float | None = None,
    ) -> int:
        """Write the next generation, and give its number. Nothing changes until `switch`."""
        number = max(self.numbers(), default=-1) + 1
        created = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at))
        generation = Generation(FORMAT, number, self.current_number(), created, reason, contents)
        final = self.path_of(number)
        self._claim()
        staged = final.with_name(".new")
        remove_tree(staged)
        try:
            write_generation(staged, self._home, generation, self._store, files)
            staged.rename(final)
        finally:
            remove_tree(staged)
        sync_path(final.parent)
        return number

    def _claim(self) -> None:
        generations = self.folder / "generations"
        if not generations.is_dir() and children(self.folder):
            raise XlsError(
                Code.NOT_OURS,
                f"{self.folder} exists, and xls did not make it",
                "give the environment another name",
            )
        make_folder(generations)
        programs.place(LAUNCHER, self.folder)
        if not (self.folder / "bin").is_symlink():
            (self.folder / "bin").symlink_to("current/bin")
        if not self.folder.resolve().is_relative_to(self._home.resolve()):
            link_atomically(self.folder / HOME_LINK, str(self._home))

    def switch(self, number: int) -> None:
        # A look-up that is following the old link can fail if the link's inode is freed under it,
        # so `current` is a second name for a link that its generation keeps.
        try:
            with replacing(self.current) as new:
                os.link(self.path_of(number) / HANDLE, new, follow_symlinks=False)
        except (PermissionError, FileNotFoundError):  # A file system without hard links.
            link_atomically(self.current, f"generations/{number}")

    def delete(self) -> None:
        with suppress(FileNotFoundError):
            self.current.rename(self._deleted)
            sync_path(self.folder)
        for number in self.numbers():
            remove_tree(self.path_of(number))
        for path in children(self.folder):
            is_scrap = re.search(r"^user-\d+$|\.xls-new$", path.name)
            if path.name in ("bin", LAUNCHER, HOME_LINK) or is_scrap:
                remove_tree(path)
        # `generations` goes last, on the disk too: it is what marks the folder as ours.
        generations = self._deleted.parent
        with suppress(FileNotFoundError):
            sync_path(generations)
            sync_path(self.folder)
        remove_tree(generations)
        if self.folder.is_dir() and not children(self.folder):
            self.folder.rmdir()
