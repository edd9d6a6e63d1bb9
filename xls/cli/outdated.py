"""`xls outdated`."""

from typing import TYPE_CHECKING

from xls.cli.output import show_json, show_table
from xls.cli.parameters import Env, Json
from xls.cli.session import console, open_home, open_project
from xls.model.errors import Code, XlsError

if TYPE_CHECKING:
    from xls.operations.outdated import Outdated
    from xls.project.model import Project


def command(env: Env = None, json: Json = False) -> None:
    """List the tools that have a newer version, within their range and beyond it.

    `wanted` is what `xls upgrade` gives, or `xls lock --upgrade` in a project. The last column
    names the Debian packages for which that brings a security update.

    Example: xls outdated --json
    """
    from xls.operations.outdated import Review

    with console.working("looking for newer versions"):
        home, review = open_home(), Review()
        if not env and (project := _project_here()):
            review.add_project(project, open_home(project=project).sources)
        chosen = home.envs.existing(env) if env else home.envs.target(None)
        review.add_environment(chosen, home.sources)
    if json:
        show_json(review.rows)
    elif review.rows:
        lines = [_cells(row) for row in review.rows]
        show_table(("asked for", "installed", "wanted", "latest", "in", "security"), lines)
    elif not review.failures:
        said = "all tools are at their newest versions" if review.compared else "no tools are here"
        console.step(said)
    review.require_complete()


def _project_here() -> "Project | None":
    try:
        return open_project()
    except XlsError as error:
        if error.code != Code.NO_PROJECT:
            raise
        return None


def _cells(row: "Outdated") -> tuple[str, ...]:
    """A project's environment is named for its folder, which would crowd out the last column."""
    place = "project" if row.env.startswith("/") else row.env
    return row.spec, row.installed, row.wanted, row.latest, place, " ".join(row.security)
