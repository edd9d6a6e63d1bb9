"""`xls doctor`."""

from xls.cli.output import present
from xls.cli.parameters import Json
from xls.cli.session import console, open_home
from xls.model.errors import Code, XlsError
from xls.model.report import counted


def command(json: Json = False) -> None:
    """Check PATH, the shims, interpreters, permissions, the file system and the sandbox.

    Example: xls doctor
    """
    from xls.operations.doctor import examine

    home = open_home()
    with console.working("examining"):
        found = examine(home.store, home.envs, home.target)
    problems = [problem for own in found.values() for problem in own]
    lines = (
        f"{name:14}{line}"
        for name, own in found.items()
        for line in [f"{one.problem}\n{'':14}fix: {one.remedy}" for one in own] or ["ok"]
    )
    present(json, {"checks": list(found), "problems": problems}, lines)
    if problems:
        raise XlsError(
            Code.UNHEALTHY, f"{counted(len(problems), 'problem')} found", "each comes with its fix"
        )
