"""`xls key`."""

import typer

from xls.cli.output import present, show_json
from xls.cli.parameters import Json, Name
from xls.cli.session import open_home

group = typer.Typer(help="Make and list signing keys.\n\nExample: xls key generate team")


@group.command()
def generate(name: Name, json: Json = False) -> None:
    """Make a signing key, and print its public half.

    Example: xls key generate team
    """
    from xls.share.keyring import Keyring
    from xls.store.setup import prepare

    home = open_home()
    prepare(home.store)
    public = Keyring(home.store.state).generate(name).public
    show_json({"name": name, "public": public}) if json else print(public)


@group.command("list")
def list_keys(json: Json = False) -> None:
    """List the signing keys, with their public halves.

    Example: xls key list
    """
    from xls.share.keyring import Keyring

    keyring = Keyring(open_home().store.state)
    rows = [{"name": name, "public": keyring.signer(name).public} for name in keyring.names()]
    present(json, rows, (f"{row['name']}  {row['public']}" for row in rows))
