"""`xls outdated`."""

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Env, Json
from xls.cli.session import console, open_home


def command(env: Env = None, json: Json = False) -> None:
    """List the tools that have a newer version, within their range and beyond it.

    `wanted` is what `xls upgrade` gives, or `xls lock --upgrade` in a project. The last column
    names the Debian packages for which that brings a security update.

    Example: xls outdated --json
    """
    import msgspec

    from xls.operations.outdated import outdated

    home = open_home()
    rows = list(outdated(home.envs.here(env), home.sources.refreshed()))
    if json:
        show_json(msgspec.to_builtins(rows))
    elif rows:
        lines = [
            (row.spec, row.installed, row.wanted, row.latest, row.env, " ".join(row.security))
            for row in rows
        ]
        show_table(("asked for", "installed", "wanted", "latest", "in", "security"), lines)
    else:
        console.step("all tools are at their newest versions")
