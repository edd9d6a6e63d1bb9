"""`xls publish`."""

from typing import Annotated

from xls.cli.changes import describe_entry
from xls.cli.output import present
from xls.cli.parameters import Json, Level, Platforms, Specs, option, switch
from xls.cli.session import console, open_home, platforms_named, sources_for, specs_named


def command(
    specs: Specs,
    to: Annotated[str, option("DIR|URL", "A folder, or s3://BUCKET/PREFIX.")],
    key: Annotated[list[str], option("NAME", "A key to sign with; repeat for more.")],
    replace: Annotated[
        bool, switch("--replace", "Displace another build of the same version.", "--force")
    ] = False,
    dry_run: Annotated[bool, switch("--dry-run", "Only say what is new.")] = False,
    level: Level = 9,
    platform: Platforms = None,
    json: Json = False,
) -> None:
    """Sign entries and all that they need into a repository.

    Example: xls publish gcc@15 --to /srv/xls --key team
    """
    from xls.operations.publish import open_publisher, publish

    home = open_home()
    targets = [sources_for(home, one.name) for one in platforms_named(platform) or [home.target]]
    publisher = open_publisher(to, key, home.sources.context)
    wanted = specs_named(home, specs)
    with console.working("publishing"):
        new = publish(
            wanted, publisher, home.envs, targets, level=level, replace=replace, dry_run=dry_run
        )
    facts = {"published": list(map(describe_entry, new)), "dry_run": dry_run}
    present(
        json, facts, (f"{'would publish' if dry_run else 'published'} {entry}" for entry in new)
    )
    if not new and not json:
        console.step("the repository has all of it already")
