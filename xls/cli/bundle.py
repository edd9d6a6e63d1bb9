"""`xls bundle`."""

from typing import Annotated, Literal

import typer

from xls.cli.changes import show_written
from xls.cli.parameters import OnePlatform, Output, Specs
from xls.cli.session import console, open_home, sources_for, specs_named


def command(
    specs: Specs,
    output: Output,
    kind: Annotated[
        Literal["tar", "oci"], typer.Option("--format", help="A tarball, or an image.")
    ] = "tar",
    platform: OnePlatform = None,
) -> None:
    """Write tools as a tarball that runs wherever it is unpacked, with no xls.

    Their commands are in its bin folder.

    Example: xls bundle gcc@15 -o gcc.tar.gz
    """
    from xls.operations.publish import bundle

    home = open_home()
    sources = sources_for(home, platform)
    with console.working("bundling"):
        bundle(specs_named(home, specs), output, home.envs, sources, oci=kind == "oci")
    show_written(output)
