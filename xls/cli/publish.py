"""`xls publish`."""

from typing import Annotated

import typer

from xls.cli.changes import describe_entry
from xls.cli.output import show, show_json
from xls.cli.parameters import Json, Level, Specs
from xls.cli.session import console, find_entry, open_home


def command(
    specs: Specs,
    to: Annotated[str, typer.Option(metavar="DIR|URL", help="A folder, or s3://BUCKET/PREFIX.")],
    key: Annotated[
        list[str], typer.Option(metavar="NAME", help="A key to sign with; repeat for more.")
    ],
    replace: Annotated[
        bool,
        typer.Option("--replace", "--force", help="Displace another build of the same version."),
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what is new.")] = False,
    level: Level = 9,
    json: Json = False,
) -> None:
    """Sign entries and all that they need into a repository.

    Example: xls publish gcc@15 --to /srv/xls --key team
    """
    from xls.operations.publish import open_publisher, publish

    home = open_home()
    context = home.sources.context
    publisher = open_publisher(to, key, context)
    entries = [find_entry(home, spec) for spec in specs]
    new = publish(entries, publisher, context, level=level, replace=replace, dry_run=dry_run)
    if json:
        show_json({"published": list(map(describe_entry, new)), "dry_run": dry_run})
        return
    for entry in new:
        show(f"{'would publish' if dry_run else 'published'} {entry}")
    if not new:
        console.step("the repository has all of it already")
