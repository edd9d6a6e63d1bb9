"""`xls unpin`."""

from typing import Annotated

from xls.cli.parameters import argument
from xls.cli.session import open_home


def command(
    targets: Annotated[list[str], argument("SPEC|FILE...")],
) -> None:
    """Remove a pin.

    Example: xls unpin ./a.out
    """
    from xls.operations.roots import remove_root

    store = open_home().store
    for target in targets:
        remove_root(target, store)
