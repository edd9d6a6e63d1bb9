"""Asking the launcher what a shim would run, so that the two can never disagree."""

import shutil

from xls.model.errors import XlsError
from xls.model.names import LAUNCHER, is_command_name, split_id
from xls.model.value import Value
from xls.store import programs
from xls.store.store import Store


class Choice(Value, frozen=True):
    command: str
    source: str
    """`project PATH`, `env NAME`, `system` or `PATH`."""
    entry: str
    path: str

    def describe(self) -> dict[str, str | None]:
        identity = split_id(self.entry) if self.entry else (None, None, None)
        named = dict(zip(("name", "version", "hash"), identity, strict=True))
        return {"command": self.command, "path": self.path, "source": self.source} | named


def dispatch(store: Store, command: str) -> Choice:
    if not is_command_name(command):
        raise XlsError("bad-name", f"{command!r} is not a command's name", "give one like g++")
    if (store.state / LAUNCHER).exists():
        return Choice(command, *programs.call(store.state / LAUNCHER, "--which", command))
    if path := shutil.which(command):
        return Choice(command, "PATH", "", path)
    cause = f"'{command}' is in no active environment and not on PATH"
    raise XlsError("no-command", cause, "install it with `xls install`")
