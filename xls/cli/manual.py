"""`xls manual`."""

from typing import Annotated

import typer


def command(
    context: typer.Context,
    markdown: Annotated[bool, typer.Option("--markdown", help="As Markdown.")] = False,
) -> None:
    """Print the man page.

    Example: xls manual | man -l -
    """
    from xls.cli import reference

    root = context.find_root().command
    print(reference.markdown(root) if markdown else reference.roff(root), end="")
