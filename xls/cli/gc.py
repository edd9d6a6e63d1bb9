"""`xls gc`."""

import re
from typing import Annotated

from xls.cli.output import show_json
from xls.cli.parameters import Json, option, switch
from xls.cli.session import console, open_home
from xls.model.errors import UsageError
from xls.model.report import counted, size_text

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "": 86400}


def command(
    dry_run: Annotated[bool, switch("--dry-run", "Only say what would go.")] = False,
    older_than: Annotated[
        str | None, option("AGE", "First drop past generations of this age, like 30d; 0 for all.")
    ] = None,
    cache: Annotated[bool, switch("--cache", "Empty the download cache too.")] = False,
    missing_projects: Annotated[
        bool,
        switch(
            "--missing-projects",
            "Also forget projects whose files are missing, but might come back.",
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Remove the entries that no generation, project, venv, pin or running process needs.

    Example: xls gc --older-than 30d
    """
    from xls.operations.gc import collect

    age = re.fullmatch(r"(\d{1,12})([smhdw]?)", older_than or "0")
    if age is None:
        raise UsageError(f"{older_than!r} is not an age", "write one like 12h, 30d or 4w")
    seconds = None if older_than is None else int(age[1]) * _SECONDS[age[2]]
    home = open_home()
    emptied = home.cache if cache else None
    with console.working("collecting"):
        done = collect(
            home.store,
            home.envs,
            home.target,
            older_than=seconds,
            cache=emptied,
            dry_run=dry_run,
            missing_projects=missing_projects,
        )
        if not dry_run:
            home.cache.sweep()
    if json:
        facts = {"entries": done.entries, "generations": done.generations, "freed": done.freed}
        show_json(facts | {"dry_run": dry_run})
        return
    for entry_id in done.entries:
        print(entry_id)
    gone = counted(len(done.entries), "entry", "entries")
    if older_than is not None:
        gone += f" and {counted(done.generations, 'generation')}"
    verb = "would remove" if dry_run else "removed"
    console.step(f"{verb} {gone}, freeing {size_text(done.freed)}")
    if done.kept_for_rollback and older_than is None:
        tools = counted(done.kept_for_rollback, "tool")
        console.step(f"kept {tools} for rollbacks; `xls gc --older-than 0` gives those up")
