"""Finding the command that a command line means, and running it."""

import typer

from xls.cli import session
from xls.cli.app import build_app
from xls.cli.commands import COMMANDS, EVERYWHERE
from xls.model.errors import UsageError, suggest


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


def _explained(error: typer.TyperException, words: list[str]) -> UsageError:
    from xls.cli import habits

    name, *arguments = words
    if name not in COMMANDS and not name.startswith("-"):
        listing = suggest(name, COMMANDS, "`xls --help` lists the commands")
        return UsageError(f"xls has no command {name!r}", habits.advice_on_command(name) or listing)
    path = getattr(getattr(error, "ctx", None), "command_path", "xls")
    remedy = habits.advice_on_arguments(name, arguments) or f"see `{path} --help`"
    return UsageError(error.format_message(), remedy)


def run(words: list[str]) -> int:
    words = _take_flags(words) or ["--help"]
    if words[0] == "help":
        words = [*words[1:], "--help"]
    try:
        command = typer.main.get_command(build_app(*words[:2]))
        status = command.main(words, "xls", standalone_mode=False)
    except typer.TyperException as error:
        raise _explained(error, words) from None
    return status if isinstance(status, int) else 0
