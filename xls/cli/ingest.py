"""`xls ingest`."""

import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from xls.cli.changes import show_entry
from xls.cli.parameters import Json, argument, option, switch
from xls.cli.session import console, open_home, specs_named
from xls.model.errors import UsageError


def _pairs(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise UsageError(f"{flag} {text!r} has no =", f"write {flag} {form}")
    return dict(text.split("=", 1) for text in texts or ())


def _commands(flag: str, texts: list[str] | None) -> dict[str, list[str]]:
    def words(name: str, text: str) -> list[str]:
        with suppress(ValueError):
            if found := shlex.split(text):
                return found
        raise UsageError(
            f"cannot read {flag} {name}={text}", "give a command, and close each quote"
        )

    return {name: words(name, text) for name, text in _pairs(flag, texts, "NAME=COMMAND").items()}


def command(
    source: Annotated[Path, argument("DIR|ARCHIVE")],
    name: Annotated[str, option("N", "The package's name.")],
    version: Annotated[str, option("V", "Its version.")],
    dep: Annotated[list[str] | None, option("SPEC", "A dependency.")] = None,
    variables: Annotated[
        list[str] | None, option("K=V", "A variable for its commands.", "--set")
    ] = None,
    freeze: Annotated[
        bool, switch("--freeze", "Copy in the host libraries that it needs.")
    ] = False,
    commands: Annotated[
        list[str] | None,
        option("NAME='PATH ARG...'", "A command, in place of those in bin/.", "--command"),
    ] = None,
    service: Annotated[
        list[str] | None, option("NAME='COMMAND ARG...'", "A service, for a service-x-* package.")
    ] = None,
    prefix: Annotated[
        list[str] | None, option("DIR", "The prefix that it was built for, if not its folder.")
    ] = None,
    host_lib: Annotated[
        list[str] | None, option("GLOB", "A library to take from the host.")
    ] = None,
    leave: Annotated[list[str] | None, option("GLOB", "Files to store just as they are.")] = None,
    json: Json = False,
) -> None:
    """Put a built folder or archive into the store, and print its path there.

    It also takes a .deb, an AppImage, or one program, compressed or not.

    `xls install N@V` then adds it to an environment.

    Example: xls ingest ./out --name hello --version 1.0 --dep libgreet
    """
    from xls.model.manifest import Service
    from xls.model.recipe import CommandGroup
    from xls.operations.ingest import ingest
    from xls.prefix.layout import Package

    declared = _commands("--command", commands)
    home = open_home()
    package = Package(
        name,
        version,
        home.target,
        env=_pairs("--set", variables, "NAME=VALUE"),
        commands=tuple(
            CommandGroup((k,), words[0], tuple(words[1:])) for k, words in declared.items()
        ),
        prefixes=tuple(map(os.path.abspath, prefix or ())),
        host_libraries=tuple(host_lib or ()),
        leave=tuple(leave or ()),
        freeze=freeze,
        services={
            k: Service(words[0], tuple(words[1:]))
            for k, words in _commands("--service", service).items()
        },
    )
    with console.working("ingesting"):
        entry = ingest(source, package, specs_named(home, dep or ()), home.envs, home.sources)
    show_entry(entry, as_json=json)
