"""Advice for a command line that would be right for apt or another package manager."""

_REMOVING = "take out a tool with `xls remove NAME`"
COMMANDS = {
    "add": "add a tool with `xls install NAME`; with --save, it goes into the project",
    "autoremove": "`xls gc` removes what nothing needs",
    "clean": "`xls gc --cache` empties the download cache",
    "depends": "`xls tree NAME` shows what a tool depends on",
    "dist-upgrade": "`xls upgrade --latest` lifts the ranges that tools were installed with",
    "exec": "run a tool once with `xls run NAME -- COMMAND`",
    "full-upgrade": "`xls upgrade --latest` lifts the ranges that tools were installed with",
    "ls": "`xls list` shows the installed tools",
    "policy": "`xls info NAME` lists the versions on offer",
    "purge": _REMOVING,
    "rdepends": "`xls why NAME` shows which tools need a package",
    "reinstall": "`xls verify --repair` restores damaged files",
    "rm": _REMOVING,
    "show": "`xls info NAME` describes a package",
    "sync": "`xls install` installs the tools of the project here",
    "update": "xls refreshes its indexes itself; see `xls outdated` and `xls upgrade`",
    "version": "`xls --version` prints it",
    **{
        verb: f"write `xls env {verb}`"
        for verb in ("activate", "deactivate", "history", "rollback")
    },
}
_NO_QUESTIONS = "leave it out: xls asks no questions"
_FLAGS = {
    ("install", "-y"): _NO_QUESTIONS,
    ("install", "--yes"): _NO_QUESTIONS,
    ("install", "--reinstall"): COMMANDS["reinstall"],
    ("install", "-g"): "leave it out: without --save, a tool is yours in every folder",
    ("list", "--installed"): "leave it out: `xls list` shows only what is installed",
    ("list", "--upgradable"): "`xls outdated` lists the tools that have a newer version",
    ("remove", "-y"): _NO_QUESTIONS,
    ("remove", "--yes"): _NO_QUESTIONS,
    ("upgrade", "-y"): _NO_QUESTIONS,
    ("upgrade", "--yes"): _NO_QUESTIONS,
}


def advice_on_arguments(command: str, arguments: list[str]) -> str | None:
    """For a command line that xls has refused."""
    if command == "uninstall" and any(not word.startswith("-") for word in arguments):
        return f"{_REMOVING}; `xls uninstall` deletes the whole home"
    return next((_FLAGS[command, word] for word in arguments if (command, word) in _FLAGS), None)
