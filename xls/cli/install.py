"""`xls install`."""

from typing import Annotated

from xls.cli import session
from xls.cli.parameters import Env, Json, OptionalSpecs, Save, option, switch
from xls.model.errors import UsageError


def command(
    specs: OptionalSpecs = None,
    env: Env = None,
    prefer: Annotated[
        list[str] | None, option("NAME", "Let this package win the commands that others give too.")
    ] = None,
    plugins: Annotated[
        list[str] | None,
        option("NAME[@RANGE]", "Give a tool from PyPI or npm this plugin.", "--with"),
    ] = None,
    save: Save = False,
    dev: Annotated[bool, switch("--dev", "With --save, use [dev-tools].")] = False,
    no_dev: Annotated[bool, switch("--no-dev", "Leave out [dev-tools].")] = False,
    locked: Annotated[bool, switch("--locked", "Fail if xls.lock would change.")] = False,
    frozen: Annotated[bool, switch("--frozen", "--locked, and download nothing.")] = False,
    dry_run: Annotated[bool, switch("--dry-run", "Show the plan and its downloads only.")] = False,
    json: Json = False,
) -> None:
    """Install tools into an environment; with no SPEC, those of the project here.

    A project is a folder with an xls.toml. Without one, files like .nvmrc and .tool-versions serve.

    A SPEC is name, name@15, name@15.3.0, 'name@>=1.2,<2', name@^1.2, or the path of an .xcs file, a
    wheel, an npm tarball or a conda package. A name may start with deb:, pypi:, npm: or conda:.

    Example: xls install gcc@15 cmake
    """
    from xls.cli import installation

    in_project = save or not specs
    if in_project and (env or prefer):
        raise UsageError("--env and --prefer are not for a project", "name a SPEC, and drop --save")
    if specs and (locked or frozen or no_dev):
        raise UsageError(
            "--locked, --frozen and --no-dev take no SPEC", "drop the flag or the SPEC"
        )
    if (dev and not save) or (save and not specs):
        raise UsageError("--dev needs --save, and --save a SPEC", "try `xls install gcc@15 --save`")
    if plugins and len(specs or ()) != 1:
        raise UsageError(
            "--with needs one SPEC", "try `xls install pypi:flake8 --with pep8-naming`"
        )
    if frozen:
        session.flags.add("--frozen")
    if in_project:
        locked = locked or frozen
        installation.in_project(
            specs or (),
            plugins or (),
            as_dev=dev,
            with_dev=not no_dev,
            locked=locked,
            dry_run=dry_run,
            json=json,
        )
    else:
        installation.in_environment(
            specs or (), env, prefer or (), plugins or (), dry_run=dry_run, json=json
        )
