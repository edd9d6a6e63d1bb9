"""What `xls list` does, apart from its flags."""

from xls.cli.changes import describe_entry, describe_tool
from xls.cli.output import show_json, show_table
from xls.cli.session import console, open_home
from xls.envs.dispatch import belonging
from xls.envs.environment import Environment
from xls.envs.environments import DEFAULT, project_folders
from xls.envs.generation import Tool
from xls.home import Home
from xls.model.report import size_text


def run_list(*, env: str | None = None, store: bool = False, json: bool = False) -> None:
    home = open_home()
    if store:
        entries = [home.store.get(summary.id) for summary in home.store.scan()]
        if json:
            show_json([describe_entry(entry) | {"size": entry.manifest.size} for entry in entries])
        elif entries:
            rows = [(e.name, e.version, e.hash[:8], size_text(e.manifest.size)) for e in entries]
            show_table(("name", "version", "hash", "size"), rows)
        return
    here = home.envs.here(env)
    tools = [(one.name, tool) for one in here for tool in one.contents().tools]
    for folder in () if env or json else project_folders()[:1]:
        if not home.envs.project(folder).exists():
            console.step(f"the project in {folder} is not installed; run `xls install`")
    if json:
        show_json([describe_tool(home, tool) | {"env": source} for source, tool in tools])
        return
    if tools:
        _show_tools(here, home)
    else:
        console.step(f"{here[-1].name} has no tools; add one with `xls install`")
    if len(here) > 1 and (found := belonging(home.path)) and found.is_from_afar:
        console.step(found.reason())
    if not env and here[-1].name != DEFAULT and home.envs[DEFAULT].commands():
        console.step(f"the tools of {DEFAULT} run here too; see `xls list --env {DEFAULT}`")


def _show_tools(here: list[Environment], home: Home) -> None:
    """`here` is in the order in which a shim looks, so a project's tools override the others."""
    rows, overridden = [], []
    taken: set[str] = set()
    for env in here:
        for tool in env.contents().tools:
            is_overridden = tool.active and _has_only(taken, tool, home)
            if is_overridden:
                overridden.append(tool.name)
            active = tool.active and not is_overridden
            rows.append((tool.name, tool.version, active, tool.spec, env.name))
        if env is not here[-1]:
            taken.update(env.commands())
    show_table(("name", "version", "active", "asked for", "in"), rows)
    if overridden:
        names = ", ".join(overridden)
        console.step(f"in this folder, the project overrides {here[-1].name}'s {names}")


def _has_only(commands: set[str], tool: Tool, home: Home) -> bool:
    """Whether the tool has commands, and all of them are among these."""
    entry = home.store.find(tool.entry) if commands else None
    own = entry.manifest.interface.commands.keys() if entry else set[str]()
    return bool(own) and own <= commands
