"""`xls use`."""

from xls.cli.changes import show_change
from xls.cli.parameters import Env, Json, OneSpec
from xls.cli.session import console, open_home, specs_named


def command(
    spec: OneSpec,
    env: Env = None,
    json: Json = False,
) -> None:
    """Switch all of a tool's commands to another installed version.

    Example: xls use gcc@14
    """
    from xls.operations.install import use
    from xls.store.transaction import Transaction

    home = open_home()
    (wanted,) = specs_named(home, [spec])
    chosen = home.envs.existing(env)
    with console.working("switching"), Transaction(home.store) as transaction:
        change = use(wanted, chosen, envs=home.envs, sources=home.sources, transaction=transaction)
    show_change(home, change, as_json=json)
