"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

Env = Annotated[
    str | None,
    typer.Option("--env", "-e", metavar="NAME", help="The environment, if not the active one."),
]
Specs = Annotated[list[str], typer.Argument(metavar="SPEC...", show_default=False)]

Save = Annotated[bool, typer.Option("--save", help="Change xls.toml, not an environment.")]
OneSpec = Annotated[str, typer.Argument(metavar="SPEC", show_default=False)]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]

Level = Annotated[
    int, typer.Option(metavar="N", min=1, max=22, help="The level of zstd compression.")
]

OnePlatform = Annotated[
    str | None,
    typer.Option(
        "--platform", metavar="PLATFORM", help="For aarch64-linux or x86_64-linux, if not this one."
    ),
]
Platforms = Annotated[
    list[str] | None,
    typer.Option(
        "--platform", metavar="PLATFORM", help="For aarch64-linux or x86_64-linux; repeat for both."
    ),
]

PackageFile = Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]
Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
