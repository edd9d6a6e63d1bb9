"""Opening the Cabin project, and the home for it."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from xls.cabin.options import Options
from xls.cabin.project import Project
from xls.cabin.toolchain.supply import HomeSupply
from xls.cabin.verbs.builder import Builder
from xls.cli import session
from xls.cli.cabin.terminal import CabinConsole

if TYPE_CHECKING:
    from xls.envs.environment import Environment
    from xls.home import Home
    from xls.model.specs import Spec

terminal = CabinConsole(session.console)


def open_project(options: Options) -> tuple[Project, HomeSupply]:
    home = session.open_home()
    project = Project(options, home.target, terminal, home.config.mirrors)
    settings = project.settings
    terminal.set_style(settings.verbosity, settings.color)
    if settings.offline:
        session.flags.add("--offline")
        home = session.open_home()
    install = partial(_install, home, locked=settings.locked)
    return project, HomeSupply(
        home.store, home.envs, lambda: home.sources, install, partial(_temporary, home)
    )


def open_builder(options: Options) -> tuple[Project, Builder]:
    project, supply = open_project(options)
    return project, Builder(project, supply, terminal, sys.argv[1:])


def _temporary(home: "Home", spec: "Spec") -> "Environment":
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
