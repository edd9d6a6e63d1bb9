"""`xls why`."""

from typing import Annotated

from xls.cli.output import present, show, show_json
from xls.cli.parameters import Env, Json, argument, switch
from xls.cli.session import open_home
from xls.model.names import short, split_id


def command(
    name: Annotated[str, argument("NAME")],
    rebuild: Annotated[
        bool, switch("--rebuild", "List what a change to it would build again.")
    ] = False,
    env: Env = None,
    json: Json = False,
) -> None:
    """Show which tools need a package or library, down to the files that do.

    Example: xls why libzstd1
    """
    from xls.operations.dependencies import why

    home = open_home()
    if rebuild:
        from xls.operations.build import rebuilt_by

        names = rebuilt_by(name.lower(), home.sources)
        present(json, names, names)
        return
    tools = [tool for one in home.envs.here(env) for tool in one.contents().tools]
    reasons = why(name, tools, home.store)
    described = [
        {
            "chain": [short(entry_id) for entry_id in reason.chain],
            "files": [
                {"package": short(u), "file": n.file, "needs": n.what} for u, n in reason.files
            ],
        }
        for reason in reasons
    ]
    if json:
        show_json(described)
        return
    for reason in reasons:
        chain = " -> ".join(map(short, reason.chain))
        show(f"{chain} (asked for)" if len(reason.chain) == 1 else chain)
        for user, need in reason.files[:10]:
            show(f"  {split_id(user)[0]}: {need.file} needs {need.what}")
        if len(reason.files) > 10:
            show(f"  and {len(reason.files) - 10} more files; --json lists them")
