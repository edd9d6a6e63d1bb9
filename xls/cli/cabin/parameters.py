"""The group `xls cabin`, and what its verbs' own parameters share."""

from typing import Annotated

import typer

from xls.cli.cabin import flags as f
from xls.cli.cabin.flags import flag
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
