"""`xls vendor`."""

from pathlib import Path
from typing import Annotated

from xls.cli.output import show_json
from xls.cli.parameters import Json, Platforms, argument
from xls.cli.session import console, open_home, open_project, platforms_named


def command(
    folder: Annotated[Path, argument("DIR")],
    platform: Platforms = None,
    json: Json = False,
) -> None:
    """Write all that the project needs as a repository, and note it in xls.toml.

    `xls install --frozen` then works with no network.

    Example: xls vendor vendor
    """
    from xls.operations.publish import vendor

    project = open_project()
    home = open_home(project=project)
    with console.working("vendoring"):
        key = vendor(
            project, folder, home.envs, home.sources, platforms_named(platform) or [home.target]
        )
    if json:
        show_json({"path": folder.resolve(), "key": key})
    else:
        console.step(f"xls.toml now names {folder}, which is signed with this key:")
        print(key)
