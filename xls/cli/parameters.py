"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def argument(metavar: str) -> Any:
    return typer.Argument(metavar=metavar, show_default=False)


def switch(name: str, text: str, *aliases: str) -> Any:
    """A flag with no value. It is named, so that typer adds no `--no-` form."""
    return typer.Option(name, *aliases, help=text)


def option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    """A flag with a value. Without `names`, it is called after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, **more)


Json = Annotated[bool, switch("--json", "Print the result as JSON.")]

Env = Annotated[
    str | None, option("NAME", "The environment, if not the active one.", "--env", "-e")
]
Specs = Annotated[list[str], argument("SPEC...")]
OptionalSpecs = Annotated[list[str] | None, argument("[SPEC...]")]
Save = Annotated[bool, switch("--save", "Change xls.toml, not an environment.")]
OneSpec = Annotated[str, argument("SPEC")]
Output = Annotated[Path, option("FILE", "The file to write.", "--output", "-o")]

Level = Annotated[int, option("N", "The level of zstd compression.", min=1, max=22)]

OnePlatform = Annotated[
    str | None,
    option("PLATFORM", "For aarch64-linux or x86_64-linux, if not this one.", "--platform"),
]
Platforms = Annotated[
    list[str] | None,
    option("PLATFORM", "For aarch64-linux or x86_64-linux; repeat for both.", "--platform"),
]

PackageFile = Annotated[Path, argument("FILE")]
Name = Annotated[str, argument("NAME")]
