"""What `xls list` does, apart from its flags."""

from xls.cli.changes import describe_entry, describe_tool
from xls.cli.output import show_json, show_table
from xls.cli.session import console, open_home
from xls.model.report import size_text


def run_list(*, env: str | None = None, store: bool = False, json: bool = False) -> None:
    from xls.envs.environments import project_folders

    home = open_home()
    if store:
        entries = [home.store.get(summary.id) for summary in home.store.scan()]
        if json:
            show_json([describe_entry(entry) | {"size": entry.manifest.size} for entry in entries])
        elif entries:
            rows = [(e.name, e.version, e.hash[:8], size_text(e.manifest.size)) for e in entries]
            show_table(("name", "version", "hash", "size"), rows)
        return
    tools = [(one.name, tool) for one in home.envs.here(env) for tool in one.contents().tools]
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
