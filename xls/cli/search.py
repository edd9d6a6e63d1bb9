"""`xls search`."""

from typing import Annotated

import typer

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Json
from xls.cli.session import console, open_home


def command(
    text: Annotated[list[str], typer.Argument(metavar="TEXT", show_default=False)],
    everything: Annotated[bool, typer.Option("--all", help="Show more than the best 30.")] = False,
    json: Json = False,
) -> None:
    """Search names and descriptions: the store, repositories, the catalogue and Debian.

    Example: xls search json processor
    """
    import msgspec

    from xls.operations.search import search

    found = search(" ".join(text), open_home().sources)
    if json:
        show_json([msgspec.structs.asdict(row) for row in found])
        return
    shown = found if everything else found[:30]
    if shown:
        rows = [(r.name, "".join(r.versions[-1:])[:14], r.source, r.description) for r in shown]
        show_table(("name", "newest", "from", "description"), rows)
    if not found or len(shown) < len(found):
        console.step(f"{len(found) - len(shown)} more with --all" if found else "nothing matches")
