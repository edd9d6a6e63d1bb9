"""`xls uninstall`."""

from typing import Annotated

from xls.cli.parameters import switch
from xls.cli.session import console, open_home
from xls.model.errors import UsageError


def command(yes: Annotated[bool, switch("--yes", "Really do it.")] = False) -> None:
    """Delete all that xls has put in the home: the store, environments, keys and cache.

    To take out one tool, use `xls remove`. What other programs keep in the home stays.

    Example: xls uninstall --yes
    """
    from xls.operations.uninstall import erase

    home = open_home()
    if not yes:
        raise UsageError(
            f"this deletes every tool and signing key in {home.path}", "add --yes to do it"
        )
    with console.working("deleting"):
        erase(home.store, home.envs)
    console.step(f"removed xls's files from {home.path}; its own program is still installed")
