"""`xls outdated`."""

from typing import TYPE_CHECKING

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Env, Json
from xls.cli.session import console, open_home, open_project

if TYPE_CHECKING:
    from xls.operations.outdated import Review


def command(env: Env = None, json: Json = False) -> None:
    """List the tools that have a newer version, within their range and beyond it.

    `wanted` is what `xls upgrade` gives, or `xls lock --upgrade` in a project. The last column
    names the Debian packages for which that brings a security update.

    Example: xls outdated --json
    """
    import msgspec

    review = _review(env)
    if json:
        show_json(msgspec.to_builtins(review.rows))
    elif review.rows:
        lines = [
            (row.spec, row.installed, row.wanted, row.latest, row.env, " ".join(row.security))
            for row in review.rows
        ]
        show_table(("asked for", "installed", "wanted", "latest", "in", "security"), lines)
    elif not review.compared:
        console.step("there are no tools here")
    elif not review.failures:
        console.step("all tools are at their newest versions")
    review.require_complete()


def _review(env: str | None) -> "Review":
    """The environment that is named; else the project here, and the active environment."""
    from xls.envs.environments import project_folders
    from xls.operations.outdated import Review

    home, review = open_home(), Review()
    if not env and project_folders():
        project = open_project()
        review.add_project(project, open_home(project=project).sources)
    review.add_environment(home.envs.existing(env) if env else home.envs.target(None), home.sources)
    return review
