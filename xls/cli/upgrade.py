"""`xls upgrade`."""

from typing import Annotated

from xls.cli.changes import show_change
from xls.cli.parameters import Env, Json, argument, switch
from xls.cli.session import console, open_home, specs_named


def command(
    names: Annotated[list[str] | None, argument("[NAME...]")] = None,
    env: Env = None,
    latest: Annotated[
        bool, switch("--latest", "Drop the range that each was installed with.")
    ] = False,
    json: Json = False,
) -> None:
    """Move tools to the newest versions that fit what was asked for.

    A tool installed as gcc@15 stays a 15.x. One from Debian's stable suite moves to testing only
    if you name a version, which `xls info` lists. For a project, see `xls lock --upgrade`.

    Example: xls upgrade gcc
    """
    from xls.operations.install import upgrade
    from xls.sources.roster import parse_spec
    from xls.store.transaction import Transaction

    home = open_home()
    specs, chosen = specs_named(home, names or ()), home.envs.existing(env)
    with console.working("upgrading"), Transaction(home.store) as transaction:
        change = upgrade(
            specs,
            chosen,
            envs=home.envs,
            sources=home.sources,
            transaction=transaction,
            latest=latest,
        )
    show_change(home, change, as_json=json)
    held = [
        tool.spec for tool in change.after.active.values() if parse_spec(tool.spec).versions.clauses
    ]
    if held and change.before == change.after:
        console.step(f"you asked for {', '.join(held)}; `xls upgrade --latest` goes beyond that")
