"""`xls install`."""

from typing import Annotated

import typer

from xls.cli.installation import run_install
from xls.cli.parameters import Env, Json, Save


def command(
    specs: Annotated[
        list[str] | None, typer.Argument(metavar="[SPEC...]", show_default=False)
    ] = None,
    env: Env = None,
    prefer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Let this package win the commands that others give too."
        ),
    ] = None,
    save: Save = False,
    dev: Annotated[bool, typer.Option("--dev", help="With --save, use [dev-tools].")] = False,
    no_dev: Annotated[bool, typer.Option("--no-dev", help="Leave out [dev-tools].")] = False,
    locked: Annotated[
        bool, typer.Option("--locked", help="Fail if xls.lock would change.")
    ] = False,
    frozen: Annotated[
        bool, typer.Option("--frozen", help="--locked, and download nothing.")
    ] = False,
    json: Json = False,
) -> None:
    """Install tools into an environment; with no SPEC, those of the project here.

    A project is a folder with an xls.toml. Without one, files like .nvmrc and .tool-versions serve.

    A SPEC is name, name@15, name@15.3.0, 'name@>=1.2,<2', name@^1.2 or FILE.xcs. A name may
    start with deb:, pypi:, npm: or conda:.

    Example: xls install gcc@15 cmake
    """
    run_install(
        specs,
        env=env,
        prefer=prefer,
        save=save,
        dev=dev,
        no_dev=no_dev,
        locked=locked,
        frozen=frozen,
        json=json,
    )
