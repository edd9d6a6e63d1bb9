"""A home: the folder that holds everything, and the parts of xls opened on it."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xls.envs.environments import Environments
from xls.model.errors import XlsError
from xls.model.names import LAUNCHER
from xls.model.report import Reporter
from xls.store import programs
from xls.store.store import Store

if TYPE_CHECKING:
    from xls.config import Config, Setting
    from xls.sources.cache import Cache
    from xls.sources.debian.archive import Archive
    from xls.sources.registry import Registry, Remote


def default_path() -> Path:
    return Path(os.path.expanduser(os.environ.get("XLINGS_HOME") or "~/.xlings"))


def system_root() -> Path:
    return Path(os.environ.get("XLS_SYSTEM_ROOT") or "/xls")


class Home:
    """Opening a home writes nothing, unless it has moved. Parts load when they are first used."""

    def __init__(self, path: Path, report: Reporter, *, offline_flag: str = "") -> None:
        self.path = Path(os.path.realpath(path))
        system = Path(os.path.realpath(system_root()))
        self.is_system = self.path == system
        if ":" in str(self.path) or "\n" in str(self.path):
            raise XlsError(
                "bad-home",
                f"the home {str(self.path)!r} has a colon or newline, which PATH cannot hold",
                "set XLINGS_HOME to another folder",
            )
        self.report = report
        below = system if not self.is_system and os.access(system / "store", os.R_OK) else None
        self.store = Store(self.path, report, fixed=self.is_system, below=below)
        self.envs = Environments(self.store)
        self.offline_flag = offline_flag
        """The flag that has turned downloads off, if one has."""
        self.project_settings: Sequence[Setting] = ()
        self.project_remotes: Sequence[Remote] = ()
        if self.store.state.is_dir():
            self._settle()

    def _settle(self) -> None:
        with suppress(FileNotFoundError):
            if (self.store.state / "home").read_bytes() == programs.stamp(self.path):
                return
        if self.is_system and os.access(self.store.state, os.W_OK):
            os.umask(0o022)
        programs.mender("home", self.path)

    def prepare(self) -> None:
        """Make the home ready for a change, creating it if need be."""
        state = self.store.state
        if self.is_system:
            os.umask(0o022)  # Every user reads the system store, and none may write to it.
        try:
            state.mkdir(parents=True, exist_ok=True)
            problem = "" if os.access(state, os.W_OK) else "it is read-only to you"
        except OSError as error:
            problem = error.strerror or str(error)
        if problem and self.is_system:
            cause = f"cannot write to the system store {self.path}: {problem}"
            raise XlsError("permission", cause, "run it as root, or leave out --system")
        if problem:
            raise XlsError(
                "read-only-home",
                f"cannot write to the home {self.path}: {problem}",
                "make it writable, or set XLINGS_HOME to another folder",
            )
        self._settle()
        programs.place(programs.MENDER, state)
        programs.place(LAUNCHER, state)
        if self.is_system:
            from xls.store.registration import open_register

            open_register(self.store)

    @cached_property
    def config(self) -> "Config":
        from xls import config

        flags = [config.Setting("offline", True, "flag", self.offline_flag)] * bool(
            self.offline_flag
        )
        return config.Config(
            config.from_file(system_root() / config.FILE, "system"),
            config.from_file(self.path / config.FILE, "user"),
            list(self.project_settings),
            config.from_variables(),
            flags,
        )

    @cached_property
    def cache(self) -> "Cache":
        from xls.sources.cache import Cache

        settings = self.config.settings
        folder = Path(settings.cache_dir) if settings.cache_dir else self.path / "cache"
        return Cache(folder, self.report, offline=settings.offline)

    @cached_property
    def debian(self) -> "Archive":
        from xls.sources.debian.archive import Archive

        return Archive(self.config.settings, self.cache)

    @cached_property
    def registry(self) -> "Registry":
        from xls.sources.registry import Registry

        return Registry(self.store.state)

    @property
    def remotes(self) -> list["Remote"]:
        """The project's vendor folder, then what the user has added."""
        return [*self.project_remotes, *self.registry.all()]

    def refresh(self) -> None:
        """From now on, take no cached index for current."""
        self.cache.stale_before = time.time()
        self.__dict__.pop("debian", None)
