"""Commands for the repositories that packages are taken from."""

from typing import Annotated

import typer

from xls.cli.output import show_json, show_table
from xls.cli.session import Json, console, open_home

group = typer.Typer(help="Add, list and remove repositories.\n\nExample: xls repo list")
Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]


@group.command()
def add(
    name: Name, location: Annotated[str, typer.Argument(metavar="DIR|URL", show_default=False)]
) -> None:
    """Take packages from a folder of recipes.

    Example: xls repo add mine ~/recipes
    """
    from xls.workflows import repositories

    repositories.add(open_home(), name, location)
    console.step(f"added {name}")


@group.command("list")
def list_repositories(json: Json = False) -> None:
    """List the repositories, in the order in which they are searched.

    Example: xls repo list
    """
    from xls.sources.urls import redact

    remotes = open_home().registry.all()
    trust = ["recipes" if r.recipes else "unsigned" if r.unsigned else "signed" for r in remotes]
    rows = [
        (r.name, kind, redact(r.location), r.keys) for r, kind in zip(remotes, trust, strict=True)
    ]
    if json:
        show_json(
            [dict(zip(("name", "kind", "location", "keys"), row, strict=True)) for row in rows]
        )
    elif rows:
        show_table(("name", "kind", "location"), [row[:3] for row in rows])
    else:
        console.step("there are no repositories; add one with `xls repo add`")


@group.command()
def remove(name: Name) -> None:
    """Stop using a repository. What was installed from it stays.

    Example: xls repo remove team
    """
    open_home().registry.remove(name)
    console.step(f"removed {name}")
