"""Commands that check and tidy a home."""

import re
from typing import Annotated

import typer

from xls.cli.output import show_json
from xls.cli.session import Json, console, open_home
from xls.model.errors import UsageError, XlsError
from xls.model.report import counted, size_text

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "": 86400}


def gc(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    older_than: Annotated[
        str | None,
        typer.Option(
            metavar="AGE", help="First drop past generations of this age, like 30d; 0 for all."
        ),
    ] = None,
    cache: Annotated[bool, typer.Option("--cache", help="Empty the download cache too.")] = False,
    json: Json = False,
) -> None:
    """Remove the entries that no generation, project, pin or running process needs.

    Example: xls gc --older-than 30d
    """
    from xls.workflows.upkeep.collecting import collect

    age = re.fullmatch(r"(\d{1,12})([smhdw]?)", older_than or "0")
    if age is None:
        raise UsageError(f"{older_than!r} is not an age", "write one like 12h, 30d or 4w")
    seconds = None if older_than is None else int(age[1]) * _SECONDS[age[2]]
    done = collect(open_home(), older_than=seconds, cache=cache, dry_run=dry_run)
    if json:
        show_json(
            {
                "entries": done.entries,
                "generations": done.generations,
                "freed": done.freed,
                "dry_run": dry_run,
            }
        )
        return
    for entry_id in done.entries:
        print(entry_id)
    entries = counted(len(done.entries), "entry", "entries")
    gone = f"{entries} and {counted(done.generations, 'generation')}"
    gone += " of projects and `xls run`" * (older_than is None and done.generations > 0)
    console.step(
        f"{'would remove' if dry_run else 'removed'} {gone}, freeing {size_text(done.freed)}"
    )


def pin(
    targets: Annotated[
        list[str] | None, typer.Argument(metavar="[SPEC|FILE...]", show_default=False)
    ] = None,
    json: Json = False,
) -> None:
    """Keep an entry, or the entries that a program links to, from gc. Alone, list the pins.

    Example: xls pin ./a.out
    """
    from xls.store.pins import read_pins
    from xls.workflows.upkeep import collecting

    home = open_home()
    for target in targets or ():
        console.step(f"pinned {', '.join(collecting.pin(home, target))}")
    if json:
        show_json([{"pin": name, "entries": kept} for name, kept in read_pins(home.store).items()])
    for name in () if json or targets else read_pins(home.store):
        print(name)


def unpin(
    targets: Annotated[list[str], typer.Argument(metavar="SPEC|FILE...", show_default=False)],
) -> None:
    """Remove a pin.

    Example: xls unpin ./a.out
    """
    from xls.workflows.upkeep import collecting

    for target in targets:
        collecting.unpin(open_home(), target)


def verify(
    repair: Annotated[bool, typer.Option("--repair", help="Restore what is damaged.")] = False,
    json: Json = False,
) -> None:
    """Hash every entry again, and name each file that is changed, missing or extra.

    Example: xls verify --repair
    """
    import msgspec

    from xls.workflows.upkeep import repairing

    home = open_home()
    first = found = repairing.verify(home)
    if repair and home.store.state.is_dir():
        repairing.repair(home, first.faults)
        found = repairing.verify(home) if first.faults else first
    mended = [fault for fault in first.faults if fault not in found.faults]
    if json:
        show_json(
            msgspec.to_builtins(
                {"entries": found.entries, "faults": found.faults, "repaired": mended}
            )
        )
    for fault in () if json else (*mended, *found.faults):
        word = "repaired" if fault in mended else fault.problem
        print(f"{word}: {fault.entry}/{fault.path}".removesuffix("/"))
    if found.faults:
        remedy = "ingest or build it again, or remove it and run `xls gc --older-than 0`"
        cause = f"{counted(len(found.faults), 'fault')}{' could not be repaired' * repair}"
        raise XlsError("damaged", cause, remedy if repair else "run `xls verify --repair`")
    console.step(f"{counted(found.entries, 'entry', 'entries')} verified")


def doctor(json: Json = False) -> None:
    """Check PATH, the shims, interpreters, permissions and the file system.

    Example: xls doctor
    """
    import msgspec

    from xls.workflows.upkeep.doctor import CHECKS, examine

    problems = examine(open_home())
    if json:
        show_json({"checks": list(CHECKS), "problems": msgspec.to_builtins(problems)})
    for name in () if json else CHECKS:
        own = [f"{one.problem}\n{'':14}fix: {one.remedy}" for one in problems if one.check == name]
        print("\n".join(f"{name:14}{line}" for line in own or ["ok"]))
    if problems:
        raise XlsError(
            "unhealthy", f"{counted(len(problems), 'problem')} found", "each comes with its fix"
        )


def check(
    specs: Annotated[
        list[str] | None, typer.Argument(metavar="[SPEC...]", show_default=False)
    ] = None,
    json: Json = False,
) -> None:
    """Have catalogue tools do real work in an empty root; with no SPEC, all of them.

    Example: xls check git python@3.14
    """
    import msgspec

    from xls import catalog
    from xls.workflows import checking
    from xls.workflows.finding import parse_specs

    home, verdicts = open_home(), []
    for spec in parse_specs(home, specs or catalog.names()):
        verdicts.append(verdict := checking.check(home, spec))
        if not verdict.passed:
            console.step("\n".join(verdict.output.splitlines()[-20:]))
        if not json:
            result = "passed" if verdict.passed else "FAILED"
            print(
                f"{verdict.name:15} {verdict.version:11} {result}  {verdict.seconds} s", flush=True
            )
    if json:
        show_json(msgspec.to_builtins(verdicts))
    if failed := [verdict.name for verdict in verdicts if not verdict.passed]:
        remedy = "try another version of it; --json gives the whole output"
        raise XlsError("check-failed", f"the check of {', '.join(failed)} failed", remedy)
