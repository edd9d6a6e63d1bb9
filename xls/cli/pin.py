"""`xls pin`."""

from typing import Annotated

from xls.cli.output import show_json, show_value
from xls.cli.parameters import Json, argument
from xls.cli.session import console, open_home


def command(
    targets: Annotated[list[str] | None, argument("[SPEC|PATH...]")] = None,
    json: Json = False,
) -> None:
    """Keep an entry, or the entries that a program or a folder needs, from gc.

    Alone, it lists the pins.

    Example: xls pin ./a.out
    """
    from xls.operations.roots import add_root
    from xls.store.roots import read_roots

    home = open_home()
    for target in targets or ():
        with console.working("pinning"):
            kept = add_root(target, home.envs.here(None), home.sources)
        console.step(f"pinned {', '.join(kept)}")
    if json:
        show_json([{"pin": name, "entries": kept} for name, kept in read_roots(home.store).items()])
    for name in () if json or targets else read_roots(home.store):
        show_value(name)
