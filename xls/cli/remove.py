"""`xls remove`."""

from xls.cli.changes import show_change
from xls.cli.parameters import Env, Json, Save, Specs
from xls.cli.session import console, open_home, open_project, specs_named


def command(specs: Specs, env: Env = None, save: Save = False, json: Json = False) -> None:
    """Remove tools from an environment.

    They stay in the store, for a rollback, until `xls gc --older-than 0`.

    Example: xls remove gcc@14
    """
    from xls.operations.install import remove
    from xls.store.transaction import Transaction

    project = open_project() if save else None
    home = open_home(project=project)
    envs, wanted = home.envs, specs_named(home, specs)
    if project:
        from xls.operations.project import install_project
        from xls.project.edit import dropping
        from xls.sources.roster import parse_spec

        project = dropping(project, wanted, home.target, parse_spec)
        with console.working("removing"), Transaction(home.store) as transaction:
            change = install_project(
                project, envs=envs, sources=home.sources, transaction=transaction
            )
    else:
        chosen = envs.existing(env)
        with console.working("removing"):
            change = remove(
                wanted, chosen, envs=envs, sources=home.sources, project=envs.project_here()
            )
    show_change(home, change, as_json=json)
