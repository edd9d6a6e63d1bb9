"""`xls env`: environments, and the shell that activates them."""

import os
import sys
from typing import Annotated, Any

import typer

from xls.cli.changes import describe_differences, describe_tool, difference_lines, show_change
from xls.cli.output import show, show_json, show_table
from xls.cli.parameters import Env, Json, Name, argument, option
from xls.cli.session import become, console, open_home
from xls.cli.shell import calling_shell, hand_over, own_command
from xls.envs.shells import activation, deactivation, init_line
from xls.model.errors import Code, UsageError, XlsError
from xls.store.setup import prepare

group = typer.Typer(
    help="Create, activate and inspect environments.\n\nExample: xls env create dev"
)
OptionalName = Annotated[str | None, argument("[NAME]")]
ShellName = Annotated[str | None, option("bash|zsh|fish", "Print code for this shell.", "--shell")]


@group.command()
def create(name: Name) -> None:
    """Create an empty environment.

    Example: xls env create dev
    """
    home = open_home()
    env = home.envs[name]
    prepare(home.store)
    said = f"created {name}" if home.envs.create(env) else f"{name} exists already"
    is_active = name == home.envs.active_name()
    console.step(said if is_active else f"{said}; `xls env activate {name}` switches to it")


@group.command()
def activate(name: Name, shell: ShellName = None) -> None:
    """Make the shims use an environment.

    After `xls init` this changes the current shell. Without it, it starts a subshell on a
    terminal, and prints code for eval when piped.

    Example: xls env activate dev
    """
    home = open_home()
    language = calling_shell(shell)
    code = activation(language, str(home.path), home.envs.existing(name).name)
    if not hand_over(code, asked_for_code=shell is not None):
        from xls.envs.subshell import subshell

        prepare(home.store)
        console.step(f"starting {language.name} with {name} active; `exit` leaves it")
        start = language.init(str(home.envs.shims.folder), own_command())
        become(*subshell(language, f"{code}\n{start}", home.store.state))


@group.command()
def deactivate(shell: ShellName = None) -> None:
    """Undo the last activation.

    Example: xls env deactivate
    """
    language = calling_shell(shell)
    code = deactivation(language, str(open_home().path))
    if not hand_over(code, asked_for_code=shell is not None):
        remedy = f"run `{init_line(language.name)}` first, or `exit` if this is a subshell"
        raise XlsError(Code.NO_SHELL_HOOK, "xls cannot change this shell", remedy)


@group.command("list")
def list_environments(json: Json = False) -> None:
    """List the environments.

    Example: xls env list
    """
    envs = open_home().envs
    rows: list[dict[str, Any]] = [
        {
            "name": env.name,
            "active": env.name == envs.active_name(),
            "generation": env.current_number(),
            "tools": [f"{name}@{tool.version}" for name, tool in env.contents().active.items()],
            "path": env.folder,
        }
        for env in envs.named()
    ]
    if json:
        show_json(rows)
    elif rows:
        columns = ("name", "active", "generation", "tools")
        show_table(columns, [[row[column] for column in columns] for row in rows])
    else:
        console.step("there are no environments; make one with `xls env create NAME`")


@group.command()
def remove(name: Name) -> None:
    """Remove an environment and its history.

    Example: xls env remove dev
    """
    home = open_home()
    env = home.envs.existing(name)
    prepare(home.store)
    home.envs.delete(env)
    console.step(f"removed {name}")
    if name == os.environ.get("XLS_ENV"):
        console.warn(f"{name} is active in this shell; run `xls env deactivate`")


@group.command()
def history(name: OptionalName = None, env: Env = None, json: Json = False) -> None:
    """List an environment's generations. * marks the current one.

    Example: xls env history dev
    """
    home = open_home()
    chosen = home.envs.existing(name or env)
    current = chosen.current_number()
    generations = [chosen.generation(number) for number in chosen.numbers()]
    if json:
        facts = [
            {
                "generation": one.number,
                "current": one.number == current,
                "parent": one.parent,
                "created": one.created,
                "reason": one.reason,
                "tools": [describe_tool(home, tool) for tool in one.contents.tools],
            }
            for one in generations
        ]
        show_json(facts)
    else:
        rows = [
            (f"{g.number}{' *' * (g.number == current)}", g.created, g.reason) for g in generations
        ]
        show_table(("generation", "created", "reason"), rows)


@group.command()
def diff(
    sides: Annotated[list[str] | None, argument("[OLD [NEW]]")] = None,
    env: Env = None,
    json: Json = False,
) -> None:
    """Compare two generations, or two environments; by default, show the last change.

    A + marks a tool that was added, a - one that was removed, and a * the newly active version.

    Example: xls env diff 2 5
    """
    home = open_home()
    chosen = home.envs.existing(env)
    sides = sides or []
    if len(sides) > 2:
        raise UsageError("diff compares two things", "name at most two")
    current = chosen.current_number()
    if not sides and current is not None:
        parent = chosen.generation(current).parent
        sides = [str(parent if parent in chosen.numbers() else current)]
    before, after = (
        chosen.generation(int(side)).contents
        if side.isdecimal()
        else home.envs.existing(side).contents()
        for side in [*sides, chosen.name, chosen.name][:2]
    )
    if json:
        show_json(describe_differences(home, before, after))
    else:
        for line in difference_lines(before, after, sys.stdout):
            show(line)


@group.command()
def rollback(
    name: OptionalName = None,
    to: Annotated[int | None, option("N", "The generation to go to.")] = None,
    env: Env = None,
    json: Json = False,
) -> None:
    """Undo an environment's last change, or go to any of its generations.

    Example: xls env rollback --to 3
    """
    home = open_home()
    chosen = home.envs.existing(name or env)
    if not (name or env) and home.envs.project_here():
        how = "restore its earlier xls.toml and xls.lock, then run `xls install`"
        console.step(f"rolling back the environment {chosen.name}; for the project here, {how}")
    prepare(home.store)
    if home.store.fixed and chosen.name == "system":
        from xls.cli.system import operations

        change = operations(home).roll_back(to)
    else:
        change = home.envs.roll_back(chosen, to)
    show_change(home, change, as_json=json)
