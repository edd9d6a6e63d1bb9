"""The calls that people wait for most often, answered before typer is imported.

Only their plainest forms are, and by the functions that the commands themselves call. Each function
here gives way when it meets anything else, and the command is then run as usual.
"""

import os
import sys

from xls.fs.places import home_folder, is_settled


def answer_at_once(words: list[str]) -> bool:
    """Those that every new shell or prompt may make. They change nothing, so a failure is left for
    the usual way to meet again and explain."""
    if words[:1] not in (["init"], ["which"], ["env"]) or not _has_no_flags(words):
        return False
    from xls.model.errors import XlsError

    try:
        home = os.path.realpath(home_folder())
        answered = is_settled(home) and _answer(words, home)
        sys.stdout.flush()
    except (XlsError, OSError):
        return False
    return answered


def _has_no_flags(words: list[str]) -> bool:
    return not any(word.startswith("-") for word in words)


def _answer(words: list[str], home: str) -> bool:
    if words[0] == "which" and len(words) == 2:
        from xls.envs.dispatch import belonging, dispatch

        choice, found = dispatch(home, words[1]), belonging(home)
        if found is None or not (choice.path + choice.reason(found)).isprintable():
            return False
        print(choice.path, flush=True)
        if found.is_worth_telling():
            print(choice.reason(found), file=sys.stderr)
        return True
    from xls.cli.shell import calling_shell, hand_over, own_command
    from xls.envs import shells
    from xls.model.names import LABEL

    match words:
        case ["init", shell]:
            print(shells.shell_named(shell).init(f"{home}/shims", own_command()))
            return True
        case ["env", "activate", name] if LABEL.fullmatch(name):
            exists = os.path.islink(f"{home}/envs/{name}/current")
            return exists and hand_over(shells.activation(calling_shell(), home, name))
        case ["env", "deactivate"]:
            return hand_over(shells.deactivation(calling_shell(), home))
    return False


def import_msgspec() -> None:
    """msgspec takes from typing_extensions, if that is installed, what `typing` has too since
    Python 3.11. That module and those that it imports would take an eighth of a quick command."""
    is_hidden = sys.modules.setdefault("typing_extensions", None) is None  # type: ignore[arg-type]
    try:
        import msgspec  # noqa: F401
    finally:
        if is_hidden:
            del sys.modules["typing_extensions"]


def run_without_typer(words: list[str]) -> int | None:
    """The exit status, or None if this command line needs typer."""
    if words[:1] in (["list"], ["install"]):
        import_msgspec()
    if words == ["list"]:
        from xls.cli.inventory import run_list

        run_list()
        return 0
    if words[:1] == ["install"] and _has_no_flags(words):
        from xls.cli.installation import in_environment, in_project

        if words[1:]:
            in_environment(words[1:], None, (), dry_run=False, json=False)
        else:
            in_project((), as_dev=False, with_dev=True, locked=False, dry_run=False, json=False)
        return 0
    if words[:1] == ["cabin"]:
        from xls.cabin.jobs import repeat
        from xls.cli.cabin.terminal import CabinConsole
        from xls.cli.output import Console

        return repeat(words, CabinConsole(Console()))
    return None
