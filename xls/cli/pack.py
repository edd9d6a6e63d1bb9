"""`xls pack`."""

from typing import Annotated

from xls.cli.changes import show_written
from xls.cli.output import show_json
from xls.cli.parameters import Json, Level, OnePlatform, OneSpec, Output, switch
from xls.cli.session import console, open_home, sources_for, specs_named


def command(
    spec: OneSpec,
    output: Output,
    level: Level = 9,
    no_deps: Annotated[bool, switch("--no-deps", "Leave its dependencies out.")] = False,
    platform: OnePlatform = None,
    json: Json = False,
) -> None:
    """Write an entry, with its dependencies inside it, as an .xcs package.

    Example: xls pack hello -o hello.xcs
    """
    from xls.operations.publish import pack

    home = open_home()
    (wanted,) = specs_named(home, [spec])
    sources = sources_for(home, platform)
    with console.working("packing"):
        metadata = pack(wanted, output, home.envs, sources, level=level, with_deps=not no_deps)
    if json:
        show_json(metadata)
    else:
        show_written(output)
