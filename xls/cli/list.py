"""`xls list`."""

from typing import Annotated

from xls.cli.parameters import Env, Json, switch


def command(
    env: Env = None,
    store: Annotated[bool, switch("--store", "List every entry of the store.")] = False,
    json: Json = False,
) -> None:
    """List the tools of the active environment, and of the project here.

    Example: xls list --env dev
    """
    from xls.cli.inventory import run_list

    run_list(env=env, store=store, json=json)
