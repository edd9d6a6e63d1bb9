"""What `xls install` does, apart from its flags."""

from functools import partial

from xls.cli import session
from xls.cli.changes import hint_at_use, show_change
from xls.cli.session import console, open_home, open_project
from xls.model.errors import UsageError


def run_install(
    specs: list[str] | None,
    *,
    env: str | None = None,
    prefer: list[str] | None = None,
    save: bool = False,
    dev: bool = False,
    no_dev: bool = False,
    locked: bool = False,
    frozen: bool = False,
    json: bool = False,
) -> None:
    from xls.model.specs import Spec
    from xls.operations.install import install
    from xls.operations.requests import read_requests
    from xls.store.transaction import Transaction

    in_project = save or not specs
    if in_project and (env or prefer):
        raise UsageError("--env and --prefer are not for a project", "name a SPEC, and drop --save")
    if specs and (locked or frozen or no_dev):
        raise UsageError(
            "--locked, --frozen and --no-dev take no SPEC", "drop the flag or the SPEC"
        )
    if (dev and not save) or (save and not specs):
        raise UsageError("--dev needs --save, and --save a SPEC", "try `xls install gcc@15 --save`")
    if frozen:
        session.flags.add("--frozen")
    project = open_project(create=save) if in_project else None
    home = open_home(project=project)
    envs, sources = home.envs, home.sources
    with console.working("installing"), Transaction(home.store) as transaction:
        wanted = read_requests(specs or (), sources, transaction)
        if project:
            from xls.operations.project import install_project
            from xls.operations.version_files import as_far_as_offered
            from xls.project.edit import adding

            if save:
                project = adding(
                    project, wanted, home.target, Spec.parse, dev=dev, falls_to=sources.falls_to
                )
            installing = partial(
                install_project,
                envs=envs,
                sources=sources,
                transaction=transaction,
                locked=locked or frozen,
                dev=not no_dev,
            )
            project, change = as_far_as_offered(project, sources, installing)
        else:
            target = envs.target(env)
            is_new = env and not target.exists()
            keys = [Spec.parse(name).key for name in prefer or ()]
            change = install(
                wanted, target, envs=envs, sources=sources, transaction=transaction, prefer=keys
            )
            if is_new:
                console.step(f"created the environment {change.env}")
    show_change(home, change, as_json=json)
    hint_at_use(home, change)
    if project:
        project.require_honoured()
