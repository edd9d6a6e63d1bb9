"""`xls repo`."""

from typing import Annotated

import typer

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Json, Name, argument, option, switch
from xls.cli.session import console, open_home
from xls.model.errors import UsageError

group = typer.Typer(help="Add, list and remove repositories.\n\nExample: xls repo list")


@group.command()
def add(
    name: Name,
    location: Annotated[str, argument("DIR|URL")],
    key: Annotated[
        list[str] | None, option("PUBLIC_KEY", "A key to trust; repeat for more.")
    ] = None,
    unsigned: Annotated[bool, switch("--allow-unsigned", "Check no signatures.")] = False,
) -> None:
    """Take packages from a repository, or from a folder of recipes.

    Adding a name again replaces its address and its keys.

    Example: xls repo add team https://packages.example/xls --key ed25519:...
    """
    from xls.operations import repositories

    home = open_home()
    with console.working("reading the repository"):
        remote = repositories.add(
            name, location, key or (), home.store, unsigned=unsigned, offline=home.cache.offline
        )
    console.step(f"added {name}{', a folder of recipes' * remote.recipes}")


@group.command("list")
def list_repositories(json: Json = False) -> None:
    """List the repositories, in the order in which they are searched.

    Example: xls repo list
    """
    from xls.net.urls import redact
    from xls.sources.remotes import Remotes

    rows = []
    for one in Remotes(open_home().store.state).all():
        kind = "recipes" if one.recipes else "unsigned" if one.unsigned else "signed"
        location = redact(one.location)
        rows.append({"name": one.name, "kind": kind, "location": location, "keys": one.keys})
    if json:
        show_json(rows)
    elif rows:
        columns = ("name", "kind", "location")
        show_table(columns, [[row[column] for column in columns] for row in rows])
    else:
        console.step("there are no repositories; add one with `xls repo add`")


@group.command()
def remove(name: Name) -> None:
    """Stop using a repository. What was installed from it stays.

    Example: xls repo remove team
    """
    from xls.operations import repositories

    repositories.remove(name, open_home().store)
    console.step(f"removed {name}")


@group.command()
def yank(
    words: Annotated[list[str], argument("[NAME|DIR|URL] SPEC")],
    key: Annotated[list[str], option("NAME", "The key that signs the index.")],
    to: Annotated[str | None, option("DIR|URL", "The repository.")] = None,
    undo: Annotated[bool, switch("--undo", "Offer it again.")] = False,
) -> None:
    """Stop offering a version. Lockfiles that name it still get it.

    Example: xls repo yank /srv/xls hello@1.0 --key team
    """
    from xls.operations import repositories
    from xls.operations.publish import open_publisher
    from xls.sources.roster import parse_spec

    words = [to, *words] if to else words
    if len(words) != 2:
        raise UsageError(
            "yank takes a repository and a SPEC", "try `xls repo yank DIR NAME@VERSION`"
        )
    spec = parse_spec(words[1])
    publisher = open_publisher(words[0], key, open_home().sources.context)
    for version in repositories.yank(publisher, spec, undo=undo):
        console.step(f"{'restored' if undo else 'yanked'} {spec.name}@{version}")
