"""Talking to the shell that has called xls."""

import os
import sys

from xls.envs.shells import Shell, shell_named, users_shell

_HOOKED = "_XLS_EVAL"
"""Set by the function that `xls init` defines; it evaluates what is written to descriptor 3."""


def own_command() -> list[str]:
    """How to start this xls again, whatever is on PATH."""
    if os.path.basename(sys.argv[0]) == "xls":
        return [os.path.abspath(sys.argv[0])]
    return [sys.executable, "-P", "-m", "xls"]


def calling_shell(name: str | None = None) -> Shell:
    return shell_named(name or os.environ.get(_HOOKED) or users_shell())


def hand_over(code: str, *, asked_for_code: bool = False) -> bool:
    """Give `code` to whatever will evaluate it; False if nothing will."""
    if os.environ.get(_HOOKED) and not asked_for_code:
        os.write(3, os.fsencode(code + "\n"))
    elif asked_for_code or not sys.stdout.isatty():
        print(code)
    else:
        return False
    return True
