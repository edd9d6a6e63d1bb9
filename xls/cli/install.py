"""`xls install`."""

from typing import Annotated

from xls.cli.installation import run_install
from xls.cli.parameters import Env, Json, OptionalSpecs, Save, option, switch


def command(
    specs: OptionalSpecs = None,
    env: Env = None,
    prefer: Annotated[
        list[str] | None, option("NAME", "Let this package win the commands that others give too.")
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

    A SPEC is name, name@15, name@15.3.0, 'name@>=1.2,<2', name@^1.2 or FILE.xcs. A name may
    start with deb:, pypi:, npm: or conda:.

    Example: xls install gcc@15 cmake
    """
    run_install(
        specs,
        env=env,
        prefer=prefer,
        save=save,
        dev=dev,
        no_dev=no_dev,
        locked=locked,
        frozen=frozen,
        dry_run=dry_run,
        json=json,
    )
