"""`xls manual`."""

from typing import Annotated

import typer


def command(
    context: typer.Context,
    markdown: Annotated[bool, typer.Option("--markdown", help="As Markdown.")] = False,
    errors: Annotated[bool, typer.Option("--errors", help="Only the error codes.")] = False,
) -> None:
    """Print the man page.

    Example: xls manual | man -l -
    """
    from xls.cli import reference

    root = context.find_root().command
    if errors:
        print(reference.errors(), end="")
    else:
        print(reference.markdown(root) if markdown else reference.roff(root), end="")
