"""`xls check`."""

from xls.cli.output import show_json
from xls.cli.parameters import Json, OptionalSpecs
from xls.cli.session import console, open_home, specs_named
from xls.model.errors import Code, XlsError


def command(
    specs: OptionalSpecs = None,
    json: Json = False,
) -> None:
    """Have catalogue tools do real work in an empty root; with no SPEC, all of them.

    Each is run through its shims, and again by its real path.

    Example: xls check git python@3.14
    """
    from xls import catalog
    from xls.operations.check import check

    home, verdicts = open_home(), []
    for spec in specs_named(home, specs or catalog.names()):
        with console.working("checking"):
            verdict = check(spec, home.sources)
        verdicts.append(verdict)
        if not verdict.passed:
            console.step("\n".join(verdict.output.splitlines()[-20:]))
        if not json:
            failure = "FAILED by real path" if verdict.failed_by_real_path else "FAILED"
            result = "passed" if verdict.passed else failure
            print(
                f"{verdict.name:15} {verdict.version:11} {result}  {verdict.seconds} s", flush=True
            )
    if json:
        show_json(verdicts)
    if failed := [verdict.name for verdict in verdicts if not verdict.passed]:
        remedy = "try another version of it; --json gives the whole output"
        raise XlsError(Code.CHECK_FAILED, f"the check of {', '.join(failed)} failed", remedy)
