"""`xls search`."""

import re
from typing import Annotated

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Json, argument, switch
from xls.cli.session import console, open_home


def command(
    text: Annotated[list[str], argument("TEXT")],
    everything: Annotated[bool, switch("--all", "Show more than the best 20.")] = False,
    json: Json = False,
) -> None:
    """Search names and descriptions: the store, repositories, the catalogue and Debian.

    Example: xls search json processor
    """
    from xls.operations.search import search

    with console.working("searching"):
        found = search(" ".join(text), open_home().sources)
    if json:
        show_json(found)
        return
    shown = found if everything else found[:20]
    if shown:
        rows = [(row.name, _newest(row.versions), row.source, row.description) for row in shown]
        show_table(("name", "newest", "from", "description"), rows)
    if not found:
        console.step("nothing matches")
        console.step("PyPI and npm cannot be searched; try `xls info pypi:NAME` or `npm:NAME`")
    elif len(shown) < len(found):
        console.step(f"{len(found) - len(shown)} more with --all")


def _newest(versions: list[str]) -> str:
    """A long one loses its suffixes, so that the description has room."""
    newest = versions[-1] if versions else ""
    return newest if len(newest) <= 10 else re.split("[-+~]", newest)[0]
