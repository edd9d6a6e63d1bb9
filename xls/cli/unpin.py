"""`xls unpin`."""

from typing import Annotated

import typer

from xls.cli.session import open_home


def command(
    targets: Annotated[list[str], typer.Argument(metavar="SPEC|FILE...", show_default=False)],
) -> None:
    """Remove a pin.

    Example: xls unpin ./a.out
    """
    from xls.operations.roots import remove_root

    store = open_home().store
    for target in targets:
        remove_root(target, store)
