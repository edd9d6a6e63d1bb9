"""Asking the launcher what a shim would run, so that the two can never disagree."""

import os

from xls.fs.spawn import call
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER, is_command_name, split_id


class Choice:
    """`source` is `project PATH`, `env NAME`, `system` or `PATH`."""

    def __init__(self, command: str, source: str, entry: str, path: str) -> None:
        self.command, self.source, self.entry, self.path = command, source, entry, path

    def describe(self) -> dict[str, str | None]:
        identity = split_id(self.entry) if self.entry else (None, None, None)
        named = dict(zip(("name", "version", "hash"), identity, strict=True))
        return {"command": self.command, "path": self.path, "source": self.source} | named


def dispatch(home: os.PathLike[str] | str, command: str) -> Choice:
    if not is_command_name(command):
        raise XlsError(Code.BAD_NAME, f"{command!r} is not a command's name", "give one like g++")
    if os.path.exists(launcher := f"{home}/.xls/{LAUNCHER}"):
        return Choice(command, *call(launcher, "--which", command))
    import shutil

    if path := shutil.which(command):
        return Choice(command, "PATH", "", path)
    cause = f"'{command}' is in no active environment and not on PATH"
    raise XlsError(Code.NO_COMMAND, cause, "install it with `xls install`")
