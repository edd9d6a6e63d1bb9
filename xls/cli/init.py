"""`xls init`."""

from typing import Annotated

from xls.cli.parameters import argument
from xls.cli.session import open_home
from xls.cli.shell import own_command
from xls.envs.shells import shell_named


def command(
    shell: Annotated[str, argument("bash|zsh|fish")],
) -> None:
    """Print code that puts the shims on PATH and lets `env activate` change this shell.

    Add the example, with your shell's name, to ~/.bashrc or ~/.zshrc. For fish, add
    `xls init fish | source` to ~/.config/fish/config.fish.

    Example: eval "$(xls init bash)"
    """
    print(shell_named(shell).init(str(open_home().envs.shims.folder), own_command()))
