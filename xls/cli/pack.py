"""`xls pack`."""

from typing import Annotated

import typer

from xls.cli.changes import show_written
from xls.cli.output import show_json
from xls.cli.parameters import Json, Level, OneSpec, Output
from xls.cli.session import find_entry, open_home


def command(
    spec: OneSpec,
    output: Output,
    level: Level = 9,
    no_deps: Annotated[bool, typer.Option("--no-deps", help="Leave its dependencies out.")] = False,
    json: Json = False,
) -> None:
    """Write an entry, with its dependencies inside it, as an .xcs package.

    Example: xls pack hello -o hello.xcs
    """
    from xls.operations.publish import pack

    home = open_home()
    entry = find_entry(home, spec)
    metadata = pack(entry, output, home.sources.context, level=level, with_deps=not no_deps)
    if json:
        show_json(metadata)
    else:
        show_written(output)
