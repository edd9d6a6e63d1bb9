"""`xls manual`."""

from typing import Annotated

import typer

from xls.cli.parameters import switch


def command(
    context: typer.Context,
    markdown: Annotated[bool, switch("--markdown", "As Markdown.")] = False,
    errors: Annotated[bool, switch("--errors", "Only the error codes.")] = False,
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
