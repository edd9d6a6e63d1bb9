"""`xls which`."""

from typing import Annotated

from xls.cli.output import show_json, show_value
from xls.cli.parameters import Json, argument
from xls.cli.session import console, open_home


def command(command: Annotated[str, argument("CMD")], json: Json = False) -> None:
    """Print the file that a command's shim would run here, and say why.

    The reason goes to standard error, on a terminal or if the working folder does not explain it.

    Example: xls which g++
    """
    from xls.envs.dispatch import Belonging, belonging, dispatch

    home = open_home()
    choice = dispatch(home.path, command)
    found = belonging(home.path)
    if found is None:
        project = home.envs.project_here()
        found = Belonging(project.name if project else "")
    if json:
        show_json(choice.describe() | found.describe() | {"reason": choice.reason(found)})
        return
    show_value(choice.path)
    if found.is_worth_telling():
        console.step(choice.reason(found))
