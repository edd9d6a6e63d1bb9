"""The group `xls cabin`, and what its verbs' own parameters share."""

from collections.abc import Iterable
from typing import Annotated

import typer

from xls.cli.cabin import flags as f
from xls.cli.cabin.flags import flag
from xls.cli.output import show, show_json
from xls.model.errors import UsageError

group = typer.Typer(
    callback=f.before_the_verb,
    help="Build C and C++ projects from a cabin.toml.\n\nExample: xls cabin new app",
)
Format = Annotated[str, flag("--format", metavar="human|json", text="The form of the output.")]
DryRun = Annotated[bool, flag("--dry-run", text="Only say what would be done.")]


def is_json(form: str) -> bool:
    if form not in ("human", "json"):
        raise UsageError(f"{form!r} is not a format", "use human or json")
    return form == "json"


def present(as_json: bool, facts: object, lines: Iterable[str]) -> None:
    if as_json:
        show_json(facts)
    else:
        for line in lines:
            show(line)
