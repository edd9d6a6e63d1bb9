"""`xls config`: showing and changing settings."""

from typing import TYPE_CHECKING, Annotated

import typer

from xls.cli.output import show_json, show_table, show_value
from xls.cli.parameters import Json, argument
from xls.cli.session import open_home, open_project

if TYPE_CHECKING:
    from xls.config import Setting

group = typer.Typer(invoke_without_command=True)
Key = Annotated[str, argument("KEY")]


def _settings() -> dict[str, "Setting"]:
    from msgspec.structs import replace

    from xls.config import shown_value
    from xls.envs.environments import project_folders

    each = open_home(project=open_project() if project_folders() else None).config.each
    return {key: replace(one, value=shown_value(one)) for key, one in each.items()}


def _as_typed(value: object) -> str:
    from xls.net.urls import redact

    if isinstance(value, dict):
        value = " ".join(f"{key}={item}" for key, item in value.items())
    if isinstance(value, tuple):
        value = ",".join(value)
    return str(value).lower() if isinstance(value, bool) else redact(str(value))


def _describe(setting: "Setting") -> dict[str, object]:
    import json

    from xls.net.urls import redact

    value = json.loads(redact(json.dumps(setting.value)))
    return {"key": setting.key, "value": value, "source": setting.source, "place": setting.place}


@group.callback()
def show(context: typer.Context, json: Json = False) -> None:
    """Show each setting, and where it came from.

    The strongest source wins: flag, variable, project, user, system, default.

    Example: xls config set debian.mirror http://mirror.example/debian
    """
    if context.invoked_subcommand:
        return
    settings = list(_settings().values())
    if json:
        show_json([_describe(setting) for setting in settings])
    else:
        rows = [(one.key, one.source, _as_typed(one.value)) for one in settings]
        show_table(("setting", "from", "value"), rows)


@group.command()
def get(key: Key, json: Json = False) -> None:
    """Print one setting's value.

    Example: xls config get debian.suites
    """
    from xls.sources.settings import schema

    setting = _settings()[schema().known_key(key)]
    show_json(_describe(setting)) if json else show_value(_as_typed(setting.value))


def _store(key: str, text: str | None) -> None:
    from xls.config import FILE
    from xls.sources.settings import schema
    from xls.store.setup import prepare

    settings = schema()
    known = settings.known_key(key)
    value = None if text is None else settings.parse_value(known, text, key)
    home = open_home()
    prepare(home.store)
    settings.store_value(home.path / FILE, key, value, private=not home.store.fixed)


@group.command("set")
def set_value(key: Key, value: Annotated[str, typer.Argument(metavar="VALUE")]) -> None:
    """Write a setting to config.toml.

    Example: xls config set debian.suites stable
    """
    _store(key, value)


@group.command()
def unset(key: Key) -> None:
    """Remove a setting from config.toml.

    Example: xls config unset debian.mirror
    """
    _store(key, None)
