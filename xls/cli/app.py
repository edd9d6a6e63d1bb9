"""The typer application: the list of commands, and running the one that a command line means."""

import copy
import importlib
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from xls.cli import session
from xls.cli.commands import COMMANDS, EVERYWHERE, GROUPS
from xls.cli.parameters import switch
from xls.model.errors import UsageError, suggest
from xls.model.release import __version__

_MODULES = {"cabin": "cabin.group"}


class _Grouped(TyperGroup):
    """Lists the commands under headings, with the daily ones first."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for heading, names in GROUPS.items():
            present = {name: self.commands[name] for name in names if name in self.commands}
            rows = [
                (name.ljust(width), one.get_short_help_str(200)) for name, one in present.items()
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)
        formatter.write_paragraph()
        formatter.write_text("`xls help COMMAND` describes a command, and gives an example.")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"xls {__version__}")
        raise typer.Exit


def _root(
    offline: Annotated[bool, switch("--offline", "Use only what is cached.")] = False,
    quiet: Annotated[bool, switch("--quiet", "Print no progress.", "-q")] = False,
    system: Annotated[bool, switch("--system", "Work on the system store.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Install tools, at the versions that you choose, without root, into an immutable store.

    The options below work with every command.

    Example: xls install gcc@15
    """


def _narrowed(group: typer.Typer, verb: str | None) -> typer.Typer:
    """Typer works out the parameters of every verb that a group has, which takes long."""
    commands = group.registered_commands
    called = [
        one for one in commands if one.callback and verb == (one.name or one.callback.__name__)
    ]
    narrowed = copy.copy(group)
    narrowed.registered_commands = called or commands
    return narrowed


def build_app(only: str | None = None, verb: str | None = None) -> typer.Typer:
    app = typer.Typer(
        cls=_Grouped,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
        callback=_root,
    )
    # The manual describes every command.
    for name in [only] if only in COMMANDS and only != "manual" else COMMANDS:
        module = importlib.import_module(f"xls.cli.{_MODULES.get(name, name)}")
        if hasattr(module, "group"):
            app.add_typer(_narrowed(module.group, verb), name=name)
        else:
            app.command(name)(module.command)
    for group in (app, *(info.typer_instance for info in app.registered_groups)):
        for info in group.registered_commands if group else ():  # So that it is wrapped, not cut.
            info.short_help = (info.callback.__doc__ or "").partition("\n")[0]
    return app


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
        return UsageError(f"xls has no command {name!r}", habits.COMMANDS.get(name, listing))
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
