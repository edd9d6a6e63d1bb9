"""`xls run`."""

import os
from typing import Annotated

from xls.cli import session
from xls.cli.parameters import argument
from xls.cli.session import console, open_home, specs_named
from xls.model.errors import UsageError
from xls.model.names import KEPT


def command(
    specs: Annotated[list[str], argument("SPEC... -- CMD")],
) -> None:
    """Run a command with some tools on PATH, and change no environment.

    Example: xls run gcc@14 make -- make -j4
    """
    from xls.operations.run import root_variables, temporary

    if not session.trailing:
        cause = "`xls run` needs -- and a command after the tools"
        raise UsageError(cause, "try `xls run gcc@14 -- gcc --version`")
    home = open_home()
    with console.working("installing"):
        folder = temporary(specs_named(home, specs), home.envs, home.sources)
    path = os.pathsep.join([str(folder), *os.get_exec_path()])
    variables = {**os.environ, "PATH": path}
    if project := home.envs.project_in_use():
        variables[KEPT] = project.name
        variables |= root_variables(project, home.store)
    session.become(session.trailing, variables)
