"""`xls doctor`."""

from xls.cli.output import show, show_json
from xls.cli.parameters import Json
from xls.cli.session import console, open_home
from xls.model.errors import Code, XlsError
from xls.model.report import counted


def command(json: Json = False) -> None:
    """Check PATH, the shims, interpreters, permissions, the file system and the sandbox.

    Example: xls doctor
    """
    import msgspec

    from xls.operations.doctor import examine

    home = open_home()
    with console.working("examining"):
        found = examine(home.store, home.envs, home.target)
    problems = [problem for own in found.values() for problem in own]
    if json:
        show_json({"checks": list(found), "problems": msgspec.to_builtins(problems)})
    for name in () if json else found:
        own = [f"{one.problem}\n{'':14}fix: {one.remedy}" for one in found[name]]
        show("\n".join(f"{name:14}{line}" for line in own or ["ok"]))
    if problems:
        raise XlsError(
            Code.UNHEALTHY, f"{counted(len(problems), 'problem')} found", "each comes with its fix"
        )
