"""Commands that check and tidy a home."""

from typing import Annotated

import typer

from xls.cli.output import show_json
from xls.cli.session import Json, console, open_home
from xls.model.errors import XlsError
from xls.model.report import counted


def verify(json: Json = False) -> None:
    """Hash every entry again, and name each file that is changed, missing or extra.

    Example: xls verify
    """
    import msgspec

    from xls.store.verify import Verifier

    store = open_home().store
    entries = [store.get(entry_id) for entry_id in store.ids()]
    faults = Verifier(store).faults(entries)
    if json:
        show_json({"entries": len(entries), "faults": msgspec.to_builtins(faults)})
    for fault in () if json else faults:
        print(f"{fault.problem}: {fault.entry}/{fault.path}".removesuffix("/"))
    if faults:
        raise XlsError("damaged", counted(len(faults), "fault"), "run `xls verify --repair`")
    console.step(f"{counted(len(entries), 'entry', 'entries')} verified")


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
            print(f"{verdict.name:16}{verdict.version:12}{result}  {verdict.seconds} s", flush=True)
    if json:
        show_json(msgspec.to_builtins(verdicts))
    if failed := [verdict.name for verdict in verdicts if not verdict.passed]:
        remedy = "try another version of it; --json gives the whole output"
        raise XlsError("check-failed", f"the check of {', '.join(failed)} failed", remedy)
