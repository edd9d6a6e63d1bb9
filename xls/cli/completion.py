"""What the shells offer at a Tab. It asks no network, and never fails."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from xls.cli import session
from xls.cli.commands import COMMANDS, EVERYWHERE
from xls.cli.hot import import_msgspec
from xls.cli.session import open_home
from xls.envs.shells import SHELLS
from xls.model.errors import XlsError

_INSTALLED = ("use", "remove", "upgrade", "why", "tree")


def _packages(command: str, word: str) -> Iterable[str]:
    import_msgspec()
    from xls import catalog
    from xls.model.specs import Spec

    session.flags.add("--offline")
    home = open_home()
    if ":" in word:
        scheme = Spec("", scheme=word.partition(":")[0])
        registries = home.sources.registries_for(scheme)
        return (one.key for source in registries for one in home.sources.search(source, ()))
    if command in _INSTALLED:
        known = [tool.entry for env in home.envs.here(None) for tool in env.contents().tools]
    else:
        known = [summary.id for summary in home.store.summaries() if not summary.part]
    if "@" in word:
        return (entry.rpartition("-")[0].replace("/", "@") for entry in known)
    names = [entry.partition("/")[0] for entry in known]
    return names if command in _INSTALLED else [*names, *catalog.names()]


def _values(path: list[str], parameter: Any, word: str) -> Iterable[str]:
    form = parameter.metavar or ""
    if parameter.name == "env" or (path[0] == "env" and "NAME" in form and path[1:] != ["create"]):
        return (env.name for env in open_home().envs.named())
    if "SPEC" in form or path[0] in _INSTALLED or parameter.name in ("prefer", "upgrade_package"):
        return _packages(path[0], word)
    if form == "KEY":
        from xls.sources.settings import schema

        return schema().defaults
    if form == "CMD":
        return open_home().envs.shims.names()
    if path == ["repo", "remove"]:
        from xls.sources.remotes import Remotes

        return (remote.name for remote in Remotes(open_home().store.state).all())
    return SHELLS if "fish" in form else getattr(parameter.type, "choices", ())


def _candidates(before: list[str], word: str) -> Iterable[str]:
    before = [one for one in before if one not in EVERYWHERE]
    if not before:
        return [*EVERYWHERE, "--help", "--version"] if word.startswith("-") else COMMANDS
    takes_packages = before[0] == "install" or before[0] in _INSTALLED
    if takes_packages and not any(one.startswith("-") for one in (*before, word)):
        return _packages(before[0], word)
    import typer

    from xls.cli.app import build_app

    command: Any = typer.main.get_command(build_app(before[0]))
    path = []
    while before and before[0] in getattr(command, "commands", {}):
        path.append(before.pop(0))
        command = command.commands[path[-1]]
    if not path or "--" in before:
        return ()
    options = {
        flag: one for one in command.params if one.param_type_name == "option" for flag in one.opts
    }
    if word.startswith("-"):
        return [*options, *EVERYWHERE, "--help"]
    if before and (option := options.get(before[-1])) and not option.is_flag:
        return _values(path, option, word)
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    return _values(path, arguments[0], word) if arguments else getattr(command, "commands", ())


def complete(words: list[str]) -> None:
    """`words` follow `xls`; the last is being typed. With no output, the shell offers files."""
    *before, word = words or [""]
    with suppress(XlsError, OSError):
        for candidate in sorted({one for one in _candidates(before, word) if one.startswith(word)}):
            if candidate.isprintable():
                os.write(1, os.fsencode(candidate + "\n"))
