"""The public Python API, reached as `xls.open_home()`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from xls import home as homes
from xls.envs.dispatch import dispatch
from xls.fs.host import host_platform
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.operations.ingest import ingest
from xls.operations.install import install
from xls.operations.lookup import installed
from xls.operations.requests import read_requests
from xls.prefix import layout
from xls.sources.names import parse_specs
from xls.store.entry import Entry
from xls.store.transaction import Transaction

__all__ = ["Home", "Package", "XlsError", "open_home"]


@dataclass(frozen=True)
class Package:
    """An entry of the store."""

    name: str
    version: str
    hash: str
    path: Path


def _package(entry: Entry) -> Package:
    return Package(entry.name, entry.version, entry.hash, entry.path)


class Home:
    """Each method raises XlsError where the command of its name would fail."""

    def __init__(self, path: Path, *, offline: bool) -> None:
        self.path = Path(os.path.realpath(path))
        self._offline = "offline" if offline else ""

    def _open(self) -> homes.Home:
        # Afresh for each call, so that a long-lived program sees changes as a command would.
        return homes.Home(self.path, Reporter(), host_platform(), offline_flag=self._offline)

    def install(self, *specs: str, env: str | None = None) -> list[Package]:
        """Add tools to an environment; gives the active version of each."""
        home = self._open()
        chosen, sources = home.envs.target(env), home.sources
        with Transaction(home.store) as transaction:
            wanted = read_requests(specs, sources, transaction)
            install(wanted, chosen, envs=home.envs, sources=sources, transaction=transaction)
            return [_package(installed(spec.package, [chosen], sources)) for spec in wanted]

    def ingest(
        self,
        source: str | os.PathLike[str],
        *,
        name: str,
        version: str,
        deps: Iterable[str] = (),
        variables: Mapping[str, str] | None = None,
        freeze: bool = False,
    ) -> Package:
        """Put a built folder or archive into the store."""
        home = self._open()
        package = layout.Package(name, version, home.target, dict(variables or {}), freeze=freeze)
        return _package(
            ingest(Path(source), package, parse_specs(home.store, deps), home.envs, home.sources)
        )

    def find(self, spec: str, *, env: str | None = None) -> Package | None:
        """The entry that `xls path` would name, or None if the store has none."""
        home = self._open()
        (wanted,) = parse_specs(home.store, [spec])
        try:
            return _package(installed(wanted, home.envs.here(env), home.sources))
        except XlsError as error:
            if error.code != Code.NOT_INSTALLED:
                raise
        return None

    def tools(self, env: str | None = None) -> list[Package]:
        """The active tools of an environment."""
        home = self._open()
        active = home.envs.existing(env).contents().active
        return [_package(home.store.get(tool.entry)) for tool in active.values()]

    def which(self, command: str) -> Path:
        """The file that a command's shim would run in the working folder."""
        return Path(dispatch(self._open().path, command).path)


def open_home(path: str | os.PathLike[str] | None = None, *, offline: bool = False) -> Home:
    """The home at `path`; by default, the user's. It is created when it is first changed."""
    return Home(homes.default_path() if path is None else Path(path), offline=offline)
