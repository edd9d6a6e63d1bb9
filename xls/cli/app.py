"""The list of commands, as a typer application."""

import copy
import importlib
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from xls.cli.commands import COMMANDS, GROUPS
from xls.cli.parameters import switch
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
