"""What all commands share: the flags that work everywhere, and the home."""

import os
import signal
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from xls.cli.output import Console
from xls.model.errors import XlsError

if TYPE_CHECKING:
    from xls.home import Home

console = Console()
flags: set[str] = set()
"""Which of `--offline` and the like were given."""
trailing: list[str] = []
"""The command after the `--` of `xls run`."""

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Env = Annotated[
    str | None,
    typer.Option("--env", "-e", metavar="NAME", help="The environment, if not the active one."),
]


def open_home() -> "Home":
    from xls.home import Home, default_path, system_root

    return Home(
        system_root() if "--system" in flags else default_path(),
        console,
        offline_flag="--offline" if "--offline" in flags else "",
    )


def own_command() -> list[str]:
    """How to start this xls again, whatever is on PATH."""
    if os.path.basename(sys.argv[0]) == "xls":
        return [os.path.abspath(sys.argv[0])]
    return [sys.executable, "-P", "-m", "xls"]


def become(command: Sequence[str], env: Mapping[str, str]) -> NoReturn:
    """Replace this process, undoing what Python did to its signals."""
    sys.stdout.flush()
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], list(command), env)
    except OSError as failure:
        error = XlsError(
            "cannot-run", f"cannot run {command[0]}: {failure.strerror}", "check its name"
        )
        error.status = 127 if isinstance(failure, FileNotFoundError) else 126
        raise error from failure
