"""A home: the parts of xls, put together once for a command. Only the edge makes or holds one."""

import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls.build.options import BuildOptions
from xls.envs.environments import Environments
from xls.fs.ownership import open_to_group, other_owner
from xls.fs.places import home_folder
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.report import Reporter
from xls.store.setup import mend_if_moved, require_disks
from xls.store.store import Store

if TYPE_CHECKING:
    from xls.config import Config
    from xls.net.cache import Cache
    from xls.project.model import Project
    from xls.sources.base import Toolbox
    from xls.sources.registry import Sources


def default_path() -> Path:
    return Path(home_folder())


def system_root() -> Path:
    return Path(os.environ.get("XLS_SYSTEM_ROOT") or "/xls")


class Home:
    """Opening a home writes nothing, unless it has moved. Parts load when they are first used.

    `offline_flag` is the flag that has turned downloads off, if one has. With a `project`, its
    settings and vendor folder apply, and it vouches for what they bring.
    """

    def __init__(
        self,
        path: Path,
        report: Reporter,
        target: Platform,
        *,
        offline_flag: str = "",
        project: "Project | None" = None,
        build: BuildOptions = BuildOptions(),
    ) -> None:
        self.path, self.target = Path(os.path.realpath(path)), target
        self._offline_flag, self._project, self._build = offline_flag, project, build
        if ":" in str(self.path) or "\n" in str(self.path):
            raise XlsError(
                Code.BAD_HOME,
                f"the home {str(self.path)!r} has a colon or newline, which PATH cannot hold",
                "set XLINGS_HOME to another folder",
            )
        system = Path(os.path.realpath(system_root()))
        is_system = self.path == system
        below = system if not is_system and os.access(system / "store", os.R_OK) else None
        self.store = Store(self.path, report, fixed=is_system, below=below, host=target.name)
        self.envs = Environments(self.store)
        require_disks(self.store)
        if not is_system:
            open_to_group(self.path)
        if self.store.state.is_dir():
            mend_if_moved(self.store)

    @cached_property
    def config(self) -> "Config":
        from xls import config
        from xls.sources.settings import schema

        known = schema()
        offline = config.Setting("offline", True, "flag", self._offline_flag)
        return config.Config(
            known,
            known.from_file(system_root() / config.FILE, "system"),
            known.from_file(self.path / config.FILE, "user"),
            self._project.settings if self._project else [],
            known.from_variables(),
            [offline] if self._offline_flag else [],
        )

    @cached_property
    def cache(self) -> "Cache":
        from xls.net.cache import Cache

        settings = self.config.settings
        folder = Path(settings.cache_dir) if settings.cache_dir else self.path / "cache"
        if not self.store.fixed and other_owner(self.path) and folder.is_relative_to(self.path):
            from xls.store.readers import folder_outside

            folder = folder_outside(self.store) / "cache"
        return Cache(folder, self.store.report, offline=settings.offline)

    @cached_property
    def sources(self) -> "Sources":
        from xls.sources.base import Context
        from xls.sources.registry import Sources
        from xls.sources.remotes import Remotes

        context = Context(
            target=self.target,
            host=self.target,
            store=self.store,
            cache=self.cache,
            config=self.config,
            remotes=Remotes(self.store.state).all(),
            project=self._project.voucher if self._project else None,
            vendor=self._project.vendor if self._project else None,
            build=self._with_farm(self._build),
        )
        return Sources(context, _open_toolbox)

    def _with_farm(self, options: BuildOptions) -> BuildOptions:
        from xls.config import BuildSettings

        settings = self.config.section(BuildSettings)
        address = settings.remote if options.remote is None else options.remote
        if address in ("", "off"):
            return options
        from xls.build.remote.farm import RemoteFarm
        from xls.build.remote.server import Server

        server = partial(
            Server,
            address,
            instance=settings.instance,
            headers=settings.headers,
            ca_file=settings.ca_file,
            properties=settings.platform,
        )
        farm = RemoteFarm(server, self.target, offline=self.cache.offline)
        return replace(options, farm=farm)


def _open_toolbox(sources: "Sources") -> "Toolbox":
    from xls.install.toolbox import Toolbox

    return Toolbox(sources)
