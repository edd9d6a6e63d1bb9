"""Commands that say what is installed, and where."""

from typing import Annotated

import typer

from xls.cli.changes import describe_entry, describe_tool, show_entry
from xls.cli.output import show_json, show_table
from xls.cli.session import Env, Json, console, open_home

OneSpec = Annotated[str, typer.Argument(metavar="SPEC", show_default=False)]


def list_tools(
    env: Env = None,
    store: Annotated[bool, typer.Option("--store", help="List every entry of the store.")] = False,
    json: Json = False,
) -> None:
    """List the tools of the active environment, and of the project here.

    Example: xls list --env dev
    """
    from xls.model.report import size_text
    from xls.workflows.finding import project_folders, tools_here

    home = open_home()
    if store:
        entries = [home.store.get(summary.id) for summary in home.store.scan()]
        if json:
            show_json([describe_entry(entry) | {"size": entry.manifest.size} for entry in entries])
        elif entries:
            rows = [(e.name, e.version, e.hash[:8], size_text(e.manifest.size)) for e in entries]
            show_table(("name", "version", "hash", "size"), rows)
        return
    tools = tools_here(home, env)
    for folder in () if env or json else project_folders()[:1]:
        if not home.envs.project(folder).exists():
            console.step(f"the project in {folder} is not installed; run `xls install`")
    if json:
        show_json([describe_tool(home, tool) | {"env": source} for source, tool in tools])
    elif tools:
        lines = [(t.name, t.version, "yes" if t.active else "no", t.spec, at) for at, t in tools]
        show_table(("name", "version", "active", "asked for", "in"), lines)
    else:
        console.step(f"{home.envs.target(env).name} has no tools; add one with `xls install`")


def which(
    command: Annotated[str, typer.Argument(metavar="CMD", show_default=False)], json: Json = False
) -> None:
    """Print the file that a command's shim would run here.

    Example: xls which g++
    """
    from xls.envs.dispatch import dispatch

    choice = dispatch(open_home().store, command)
    if json:
        show_json(choice.describe())
    else:
        print(choice.path)


def path(spec: OneSpec, env: Env = None, json: Json = False) -> None:
    """Print the folder of an entry in the store.

    Example: xls path gcc@15
    """
    from xls.workflows.finding import installed, parse_specs

    home = open_home()
    show_entry(installed(home, parse_specs(home, [spec])[0], env=env), as_json=json)
