"""`xls verify`."""

from typing import Annotated

from xls.cli.output import show, show_json
from xls.cli.parameters import Json, switch
from xls.cli.session import console, open_home
from xls.model.errors import Code, XlsError
from xls.model.report import counted


def command(
    repair: Annotated[bool, switch("--repair", "Restore what is damaged.")] = False,
    json: Json = False,
) -> None:
    """Hash every entry again, and name each file that is changed, missing or extra.

    Example: xls verify --repair
    """
    from xls.operations.verify import verify

    home = open_home()
    with console.working("verifying"):
        first = found = verify(home.store, home.envs)
    if repair and home.store.state.is_dir():
        from xls.operations import repair as repairing

        with console.working("repairing"):
            repairing.repair(first.faults, home.envs, home.sources)
            found = verify(home.store, home.envs) if first.faults else first
    mended = [fault for fault in first.faults if fault not in found.faults]
    if json:
        show_json({"entries": found.entries, "faults": found.faults, "repaired": mended})
    for fault in () if json else (*mended, *found.faults):
        word = "repaired" if fault in mended else fault.problem
        show(f"{word}: {fault.entry}/{fault.path}".removesuffix("/"))
    if found.faults:
        remedy = "ingest or build it again, or remove it and run `xls gc --older-than 0`"
        cause = f"{counted(len(found.faults), 'fault')}{' could not be repaired' * repair}"
        raise XlsError(Code.DAMAGED, cause, remedy if repair else "run `xls verify --repair`")
    console.step(f"{counted(found.entries, 'entry', 'entries')} verified")
