"""Commands that change which tools are installed."""

import os
from typing import Annotated

import typer

from xls.cli import session
from xls.cli.changes import hint_at_use, show_change
from xls.cli.session import Env, Json, console, open_home
from xls.model.errors import UsageError

Specs = Annotated[list[str], typer.Argument(metavar="SPEC...", show_default=False)]
Save = Annotated[bool, typer.Option("--save", help="Change xls.toml, not an environment.")]


def install(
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

    A SPEC is name, name@15, name@15.3.0, 'name@>=1.2,<2', name@^1.2, deb:NAME or FILE.xcs.

    Example: xls install gcc@15 cmake
    """
    from xls.model.names import package_name
    from xls.workflows import install as workflow

    in_project = save or not specs
    if in_project and (env or prefer):
        raise UsageError("--env and --prefer are not for a project", "name a SPEC, and drop --save")
    if specs and (locked or frozen or no_dev):
        raise UsageError(
            "--locked, --frozen and --no-dev take no SPEC", "drop the flag or the SPEC"
        )
    if (dev and not save) or (save and not specs):
        raise UsageError("--dev needs --save, and --save a SPEC", "try `xls install gcc@15 --save`")
    home = open_home()
    with workflow.specs_for(home, specs or ()) as wanted:
        if in_project:
            from xls.workflows import project as projects

            home.offline_flag = "--frozen" if frozen else home.offline_flag
            project = projects.Project.nearest(create=save)
            project = project.edited(add=wanted, dev=dev) if save else project
            change = projects.install(home, project, locked=locked or frozen, dev=not no_dev)
        else:
            preferred = [package_name(name) for name in prefer or ()]
            is_new = env and not home.envs.target(env).exists()
            change = workflow.install(home, wanted, home.envs.target(env), prefer=preferred)
            if is_new:
                console.step(f"created the environment {change.env}")
    show_change(home, change, as_json=json)
    hint_at_use(home, change)


def use(
    spec: Annotated[str, typer.Argument(metavar="SPEC", show_default=False)],
    env: Env = None,
    json: Json = False,
) -> None:
    """Switch all of a tool's commands to another installed version.

    Example: xls use gcc@14
    """
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    home = open_home()
    change = workflow.use(home, parse_specs(home, [spec])[0], home.envs.existing(env))
    show_change(home, change, as_json=json)


def remove(specs: Specs, env: Env = None, save: Save = False, json: Json = False) -> None:
    """Remove tools from an environment.

    They stay in the store, for a rollback, until `xls gc`.

    Example: xls remove gcc@14
    """
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    home = open_home()
    if save:
        from xls.workflows import project

        change = project.install(
            home, project.Project.nearest().edited(drop=parse_specs(home, specs))
        )
    else:
        change = workflow.remove(home, parse_specs(home, specs), home.envs.existing(env))
    show_change(home, change, as_json=json)


def upgrade(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", show_default=False)
    ] = None,
    env: Env = None,
    latest: Annotated[
        bool, typer.Option("--latest", help="Drop the range that each was installed with.")
    ] = False,
    json: Json = False,
) -> None:
    """Move tools to the newest versions that fit what was asked for.

    A tool installed as gcc@15 stays a 15.x. One from Debian's stable suite moves to testing only
    if you name a version, which `xls info` lists. For a project, see `xls lock --upgrade`.

    Example: xls upgrade gcc
    """
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    home = open_home()
    specs = parse_specs(home, names or ())
    change = workflow.upgrade(home, specs, home.envs.existing(env), latest=latest)
    show_change(home, change, as_json=json)
    held = [tool.spec for tool in change.after.active.values() if "@" in tool.spec]
    if held and change.before == change.after:
        console.step(f"held to {', '.join(held)}; --latest lifts that")


def run(
    specs: Annotated[list[str], typer.Argument(metavar="SPEC... -- CMD", show_default=False)],
) -> None:
    """Run a command with some tools on PATH, and change no environment.

    Example: xls run gcc@14 make -- make -j4
    """
    from xls.workflows import install as workflow
    from xls.workflows.finding import parse_specs

    if not session.trailing:
        cause = "`xls run` needs -- and a command after the tools"
        raise UsageError(cause, "try `xls run gcc@14 -- gcc --version`")
    home = open_home()
    folder = workflow.temporary(home, parse_specs(home, specs))
    path = os.pathsep.join([str(folder), *os.get_exec_path()])
    session.become(session.trailing, {**os.environ, "PATH": path})
