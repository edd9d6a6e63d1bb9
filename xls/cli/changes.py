"""Showing entries and tools, and how an environment has changed."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from xls.cli.output import show_json, show_value
from xls.cli.session import console
from xls.model.report import size_text

if TYPE_CHECKING:
    from xls.envs.environments import Change
    from xls.envs.generation import Contents, Tool
    from xls.home import Home
    from xls.model.pins import Pin
    from xls.store.entry import Entry


def describe_entry(entry: "Entry") -> dict[str, object]:
    return {"name": entry.name, "version": entry.version, "hash": entry.hash, "path": entry.path}


def show_entry(entry: "Entry", *, as_json: bool) -> None:
    if as_json:
        show_json(describe_entry(entry))
    else:
        show_value(entry.path)


def show_written(output: Path) -> None:
    console.step(f"wrote {output} ({size_text(output.stat().st_size)})")


def describe_tool(home: "Home", tool: "Tool") -> dict[str, object]:
    entry = home.store.find(tool.entry)
    return {
        "name": tool.name,
        "version": tool.version,
        "hash": tool.entry.rpartition("-")[2],
        "spec": tool.spec,
        "active": tool.active,
        "path": entry.path if entry else None,
    }


def differences(before: "Contents", after: "Contents") -> dict[str, list["Tool"]]:
    old = {tool.entry: tool for tool in before.tools}
    new = {tool.entry: tool for tool in after.tools}
    return {
        "removed": [tool for tool in before.tools if tool.entry not in new],
        "added": [tool for tool in after.tools if tool.entry not in old],
        "activated": [
            t for t in after.tools if t.active and t.entry in old and not old[t.entry].active
        ],
    }


def difference_lines(before: "Contents", after: "Contents", stream: TextIO) -> list[str]:
    """For a terminal, each mark is spelt out too."""
    signs = {"removed": "-", "added": "+", "activated": "*"}
    found = [
        (tool, signs[kind]) for kind, tools in differences(before, after).items() for tool in tools
    ]
    versions = [(tool.name, tool.version) for tool, _ in found]
    lines = []
    for tool, sign in sorted(found, key=lambda change: change[0].name):
        line = f"{sign} {tool.name}@{tool.version}"
        if versions.count((tool.name, tool.version)) > 1:  # Only the hash tells them apart.
            line += f"-{tool.entry.rpartition('-')[2][:8]}"
        lines.append(line)
    if after.prefer and after.prefer[:1] != before.prefer[:1]:
        lines.append(f"* prefer {after.prefer[0]}")
    if not stream.isatty():
        return lines
    meanings = {"-": "removed", "+": "added", "*": "now active"}
    width = max(map(len, lines), default=0)
    return [f"{line:{width}}  {meanings[line[0]]}" for line in lines]


def describe_differences(home: "Home", before: "Contents", after: "Contents") -> dict[str, object]:
    found = differences(before, after)
    return {kind: [describe_tool(home, tool) for tool in tools] for kind, tools in found.items()}


def show_change(home: "Home", change: "Change", *, as_json: bool) -> None:
    if as_json:
        head = {"env": change.env, "generation": change.generation}
        show_json(head | describe_differences(home, change.before, change.after))
        return
    for line in difference_lines(change.before, change.after, sys.stderr):
        console.step(line)
    _name_sources(home, change)
    if change.before == change.after:
        console.step(f"{change.env} is up to date")
    elif not change.after.project:
        console.step(f"{change.env} is now at generation {change.generation}")
        _hint_at_project(home, change)
    else:
        console.step(f"the project in {change.after.project} is installed")


def _name_sources(home: "Home", change: "Change") -> None:
    """Also for an entry that the store had already, of which no source says anything."""
    from xls.sources.roster import pin_of

    def pins(tools: "list[Tool]") -> "dict[Tool, Pin]":
        entries = {tool: home.store.find(tool.entry) for tool in tools}
        return {tool: pin_of(one.manifest.details.origin) for tool, one in entries.items() if one}

    found = differences(change.before, change.after)
    before = {tool.key: pin.label() for tool, pin in pins(found["removed"]).items()}
    for tool, pin in pins(found["added"]).items():
        if before.get(tool.key, pin.label()) != pin.label():
            console.step(
                f"{tool.name}@{tool.version} now comes from {pin.label()}, not {before[tool.key]}"
            )
        if pin.publisher():
            console.step(f"{tool.name}@{tool.version} is {third_party(pin.publisher(), tool.name)}")


def third_party(publisher: str, tool: str) -> str:
    return f"published by {publisher}, not by {tool}'s own project"


def _hint_at_project(home: "Home", change: "Change") -> None:
    if project := home.envs.project_here():
        changed = differences(change.before, change.after).values()
        names = {tool.key for tools in changed for tool in tools}
        own = ", ".join(sorted(names & project.contents().active.keys()))
        keeping = f", and keeps its own {own}" if own else ""
        console.step(f"The project here is unchanged{keeping}; it follows xls.toml and xls.lock.")


def hint_at_use(home: "Home", change: "Change") -> None:
    """Say what stands between the user and the tools that were just installed."""
    from xls.envs.shells import init_line, users_shell

    if home.store.fixed:
        if not change.before.tools:
            console.step("To put its commands on every user's PATH: xls system profile --install")
        return
    if change.before != change.after and home.envs.shims.position_on_path() is None:
        shell = users_shell()
        file = "~/.config/fish/config.fish" if shell == "fish" else f"~/.{shell}rc"
        console.step(
            f"To put {home.envs.shims.folder} on PATH, run this line and add it to {file}:"
        )
        console.step(f"    {init_line(shell)}")
    if change.env not in ("default", home.envs.active_name()) and not change.after.project:
        console.step(f"To use it: xls env activate {change.env}")
