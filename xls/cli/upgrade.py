"""`xls upgrade`."""

from typing import TYPE_CHECKING, Annotated

from xls.cli.changes import show_change
from xls.cli.parameters import Env, Json, argument, switch
from xls.cli.session import console, open_home, open_project, specs_named
from xls.model.errors import UsageError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from xls.envs.environment import Environment
    from xls.model.specs import Spec


def command(
    names: Annotated[list[str] | None, argument("[NAME...]")] = None,
    env: Env = None,
    latest: Annotated[
        bool, switch("--latest", "Drop the range that each was installed with.")
    ] = False,
    json: Json = False,
) -> None:
    """Move tools to the newest versions that fit what was asked for.

    A tool installed as gcc@15 stays a 15.x. One from Debian's stable suite moves to testing only
    if you name a version, which `xls info` lists. A NAME that the project here has, and the
    environment lacks, is upgraded in the project's xls.lock and installed.

    Example: xls upgrade gcc
    """
    from xls.operations.install import upgrade
    from xls.sources.roster import parse_spec
    from xls.store.transaction import Transaction

    home = open_home()
    specs, chosen = specs_named(home, names or ()), home.envs.existing(env)
    project = home.envs.project_here() if env is None else None
    if project and _are_the_projects(specs, chosen, project):
        _upgrade_project(specs, latest=latest, json=json)
        return
    if project:
        how = "run `xls lock --upgrade`, then `xls install`"
        console.step(f"upgrading the environment {chosen.name}; for the project here, {how}")
    with console.working("upgrading"), Transaction(home.store) as transaction:
        change = upgrade(
            specs,
            chosen,
            envs=home.envs,
            sources=home.sources,
            transaction=transaction,
            latest=latest,
        )
    show_change(home, change, as_json=json)
    held = [
        tool.spec for tool in change.after.active.values() if parse_spec(tool.spec).versions.clauses
    ]
    if held and change.before == change.after:
        console.step(f"you asked for {', '.join(held)}; `xls upgrade --latest` goes beyond that")


def _are_the_projects(specs: "Sequence[Spec]", env: "Environment", project: "Environment") -> bool:
    in_env, in_project = ({tool.name for tool in one.contents().tools} for one in (env, project))
    own = [spec for spec in specs if spec.name in in_project - in_env]
    if others := own and [spec for spec in specs if spec.name in in_env]:
        cause = f"{own[0].key} is the project's, and {others[0].key} is in {env.name}"
        raise UsageError(cause, "upgrade the project's tools and the environment's in two commands")
    return bool(own)


def _upgrade_project(specs: "Sequence[Spec]", *, latest: bool, json: bool) -> None:
    from xls.operations.project import upgrade_project
    from xls.store.transaction import Transaction

    project = open_project()
    home = open_home(project=project)
    with console.working("upgrading"), Transaction(home.store) as transaction:
        change = upgrade_project(
            project, specs, home.envs, home.sources, transaction, latest=latest
        )
    show_change(home, change, as_json=json)
