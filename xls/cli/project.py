"""Commands for a project's lockfile."""

from typing import Annotated

import typer

from xls.cli.output import show_json
from xls.cli.session import Json, console, open_home


def lock(
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="Choose every version afresh.")
    ] = False,
    upgrade_package: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Take the newest of this package.")
    ] = None,
    json: Json = False,
) -> None:
    """Write xls.lock, and install nothing.

    Locked versions stay while they fit xls.toml.

    Example: xls lock --upgrade-package cmake
    """
    from xls.model.project import LOCK
    from xls.workflows import project
    from xls.workflows.finding import parse_specs

    home, here = open_home(), project.Project.nearest()
    names = [spec.name for spec in parse_specs(home, upgrade_package or ())]
    changes = project.lock(home, here, upgrade=None if upgrade else names)
    if json:
        show_json({"path": here.folder / LOCK, "changes": changes})
        return
    tools = [line for line in changes if "deb:" not in line]
    for line in tools:
        console.step(line)
    if len(tools) < len(changes):
        console.step(f"changes to Debian's single packages: {len(changes) - len(tools)}")
    console.step("run `xls install` to use the new lock" if changes else "xls.lock is up to date")
