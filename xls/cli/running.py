"""Finding the command that a command line means, and running it."""

import typer

from xls.cli import session
from xls.cli.app import build_app
from xls.cli.commands import EVERYWHERE
from xls.model.errors import UsageError


def _take_flags(words: list[str]) -> list[str]:
    """Remove the flags that work everywhere. What follows `--` belongs to another program."""
    end = words.index("--") if "--" in words else len(words)
    session.flags.update(EVERYWHERE[word] for word in words[:end] if word in EVERYWHERE)
    session.console.quiet = "--quiet" in session.flags
    ours = [word for word in words[:end] if word not in EVERYWHERE]
    if ours[:1] == ["run"]:
        session.trailing[:] = words[end + 1 :]
        return ours
    return ours + words[end:]


def run(words: list[str]) -> int:
    words = _take_flags(words)
    try:
        command = typer.main.get_command(build_app(*words[:2]))
        status = command.main(words or ["--help"], "xls", standalone_mode=False)
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "xls")
        raise UsageError(error.format_message(), f"see `{path} --help`") from None
    return status if isinstance(status, int) else 0
