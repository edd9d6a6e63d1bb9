"""Opening the Cabin project, and the home for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from xls.cabin.options import Options
from xls.cabin.project import Project
from xls.cabin.toolchain.supply import Supply
from xls.cabin.toolchain.tools import Tools
from xls.cabin.verbs.builder import Builder
from xls.cli import session
from xls.cli.cabin.terminal import CabinConsole
from xls.envs.environment import Environment
from xls.model.specs import Spec

if TYPE_CHECKING:
    from xls.home import Home

terminal = CabinConsole(session.console)


def open_project(options: Options) -> tuple[Project, Supply]:
    home = session.open_home()
    project = Project(options, home.target, terminal, home.config.mirrors)
    settings = project.settings
    terminal.set_style(settings.verbosity, settings.color)
    if settings.offline:
        session.flags.add("--offline")
        home = session.open_home()
    install = partial(_install, home, locked=settings.locked)
    supply = Supply(home.store, home.envs, lambda: home.sources, install, partial(_temporary, home))
    return project, supply


def open_builder(options: Options) -> Builder:
    project, supply = open_project(options)
    return Builder(project, supply, terminal, sys.argv[1:])


@contextmanager
def recipes_of(manifest: Path, home: "Home") -> Iterator[list[Path]]:
    """They and their sources lie in one folder for each project, so its builds take turns."""
    from xls.cabin.verbs.recipes import write_recipes
    from xls.net.cache import key_of

    console, offline = session.console, home.cache.offline
    options = Options(release=True, quiet=console.quiet, offline=offline, start=manifest.parent)
    tools = Tools(*open_project(options), console.step, stored_only=True)
    key = key_of(str(manifest.resolve()))
    with home.cache.lock(f"cabin-{key}", f"the build of {manifest.parent}"):
        yield write_recipes(tools, home.cache.folder("cabin") / key)


def _temporary(home: "Home", spec: Spec) -> Environment:
    from xls.operations.run import temporary

    return home.envs.run(temporary([spec], home.envs, home.sources).parent.name)


def _install(home: "Home", folder: Path, *, locked: bool) -> None:
    from xls.operations.project import install_project
    from xls.project.discovery import project_in
    from xls.store.transaction import Transaction

    project = project_in(folder)
    home = session.open_home(project=project)
    with Transaction(home.store) as transaction:
        install_project(
            project, envs=home.envs, sources=home.sources, transaction=transaction, locked=locked
        )
