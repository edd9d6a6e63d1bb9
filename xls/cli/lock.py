"""`xls lock`."""

from functools import partial
from typing import Annotated

from xls.cli.output import show_json
from xls.cli.parameters import Json, Platforms, option, switch
from xls.cli.session import console, open_home, open_project, platforms_named, specs_named
from xls.model.errors import UsageError


def command(
    upgrade: Annotated[bool, switch("--upgrade", "Choose every version afresh.")] = False,
    upgrade_package: Annotated[
        list[str] | None, option("NAME", "Take the newest of this package.")
    ] = None,
    platform: Platforms = None,
    drop_platform: Annotated[
        list[str] | None, option("PLATFORM", "Take a platform out of the lock.")
    ] = None,
    json: Json = False,
) -> None:
    """Write xls.lock, and install nothing.

    Locked versions stay while they fit xls.toml, and so do the platforms that the lock has.

    Example: xls lock --upgrade-package cmake
    """
    from xls.operations.lock import lock
    from xls.operations.version_files import as_far_as_offered

    platforms, dropping = platforms_named(platform), platforms_named(drop_platform)
    for both in set(platforms) & set(dropping):
        raise UsageError(f"{both.name} is to be both locked and dropped", "leave out one flag")
    project = open_project()
    home = open_home(project=project)
    names = [spec.name for spec in specs_named(home, upgrade_package or ())]
    locking = partial(
        lock,
        sources=home.sources,
        upgrade=None if upgrade else names,
        platforms=platforms,
        dropping=dropping,
    )
    with console.working("locking"):
        project, changes = as_far_as_offered(project, home.sources, locking)
    if json:
        show_json({"path": project.lock_path, "changes": [change.text for change in changes]})
    else:
        tools = [change for change in changes if not change.is_part]
        for change in tools:
            console.step(change.text)
        if parts := len(changes) - len(tools):
            console.step(f"changes to the packages that they are made of: {parts}")
        said = "run `xls install` to use the new lock" if changes else "xls.lock is up to date"
        console.step(said)
    project.require_honoured()
