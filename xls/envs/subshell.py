"""Starting the user's shell with an environment active, after the user's own start-up files."""

import os
import shutil
from pathlib import Path

from xls.envs.shells import Shell
from xls.fs.files import write_atomically

_START = '\neval "$_XLS_START"\nunset _XLS_START\n'
_FILES = {
    "bashrc": "[ ! -f ~/.bashrc ] || . ~/.bashrc" + _START,
    ".zshenv": "_xls_dir=$ZDOTDIR; ZDOTDIR=$_XLS_ZDOTDIR; unset _XLS_ZDOTDIR\n"
    '[ ! -f "$ZDOTDIR/.zshenv" ] || . "$ZDOTDIR/.zshenv"\n'
    "_xls_own=$ZDOTDIR; ZDOTDIR=$_xls_dir\n",
    ".zshrc": "ZDOTDIR=$_xls_own; unset _xls_own _xls_dir\n"
    '[ ! -f "$ZDOTDIR/.zshrc" ] || . "$ZDOTDIR/.zshrc"' + _START,
}


def subshell(shell: Shell, code: str, state: Path) -> tuple[list[str], dict[str, str]]:
    """The command and environment of an interactive shell that runs `code` first."""
    program = os.environ.get("SHELL", "")
    if os.path.basename(program) != shell.name:
        program = shutil.which(shell.name) or shell.name
    if shell.name == "fish":
        return [program, "--init-command", code], dict(os.environ)
    folder = state / "shell"
    folder.mkdir(exist_ok=True)
    for name, text in _FILES.items():
        if not (folder / name).is_file() or (folder / name).read_text() != text:
            write_atomically(folder / name, text.encode())
    env = {**os.environ, "_XLS_START": code}
    if shell.name == "bash":
        return [program, "--rcfile", str(folder / "bashrc"), "-i"], env
    own = os.environ.get("ZDOTDIR") or str(Path.home())
    return [program, "-i"], env | {"ZDOTDIR": str(folder), "_XLS_ZDOTDIR": own}
