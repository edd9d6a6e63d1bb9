"""Commands that change which tools are installed."""

from typing import Annotated

import typer

from xls.cli.changes import hint_at_use, show_change
from xls.cli.session import Env, Json, open_home

Specs = Annotated[list[str], typer.Argument(metavar="SPEC...", show_default=False)]
Prefer = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Let this package win the commands that others give too."),
]


def install(specs: Specs, env: Env = None, prefer: Prefer = None, json: Json = False) -> None:
    """Install tools into an environment.

    A SPEC is name, name@15, name@15.3.0, 'name@>=1.2,<2', name@^1.2 or deb:NAME.

    Example: xls install gcc@15 cmake
    """
    from xls.model.names import package_name
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    home = open_home()
    preferred = [package_name(name) for name in prefer or ()]
    change = workflow.install(
        home, parse_specs(home, specs), home.envs.target(env), prefer=preferred
    )
    show_change(home, change, as_json=json)
    hint_at_use(home, change)


def remove(specs: Specs, env: Env = None, json: Json = False) -> None:
    """Remove tools from an environment.

    They stay in the store, for a rollback, until `xls gc`.

    Example: xls remove gcc@14
    """
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    home = open_home()
    change = workflow.remove(home, parse_specs(home, specs), home.envs.existing(env))
    show_change(home, change, as_json=json)
