"""`xls which`."""

from typing import Annotated

from xls.cli.output import show_json, show_value
from xls.cli.parameters import Json, argument
from xls.cli.session import open_home


def command(command: Annotated[str, argument("CMD")], json: Json = False) -> None:
    """Print the file that a command's shim would run here.

    Example: xls which g++
    """
    from xls.envs.dispatch import dispatch

    choice = dispatch(open_home().path, command)
    if json:
        show_json(choice.describe())
    else:
        show_value(choice.path)
