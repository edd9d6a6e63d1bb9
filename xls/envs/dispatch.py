"""Asking the launcher what a shim would run, so that the two can never disagree."""

import os

from xls.fs.spawn import call
from xls.model.errors import Code, XlsError
from xls.model.names import BUILD_MARK, KEPT, LAUNCHER, is_command_name, split_id


class Belonging:
    """The shims' project, and the build folder and the variable that led to it, if any did."""

    def __init__(self, project: str = "", build_folder: str = "", variable: str = "") -> None:
        self.project, self.build_folder, self.variable = project, build_folder, variable

    @property
    def is_from_afar(self) -> bool:
        return bool(self.build_folder or self.variable)

    def is_worth_telling(self) -> bool:
        """A script hears only of what the working folder does not explain."""
        return self.is_from_afar or os.isatty(2)

    def describe(self) -> dict[str, str | None]:
        return {
            "project": self.project or None,
            "build_folder": self.build_folder or None,
            "inherited_by": self.variable or None,
        }

    def reason(self) -> str:
        if not self.project:
            return "no installed project is here"
        if self.variable:
            return (
                f"this was started in the project {self.project}, as {self.variable} says "
                f"(set {KEPT}=none to let go of it)"
            )
        if self.build_folder:
            return (
                f"{self.build_folder} is a build folder of the project {self.project} "
                f"(delete its file {BUILD_MARK} to end that)"
            )
        return f"the working folder is in the project {self.project}"


class Choice:
    """`source` is `project PATH`, `env NAME`, `system` or `PATH`."""

    def __init__(self, command: str, source: str, entry: str, path: str) -> None:
        self.command, self.source, self.entry, self.path = command, source, entry, path

    def describe(self) -> dict[str, str | None]:
        identity = split_id(self.entry) if self.entry else (None, None, None)
        named = dict(zip(("name", "version", "hash"), identity, strict=True))
        return {"command": self.command, "path": self.path, "source": self.source} | named

    def reason(self, belonging: Belonging) -> str:
        why = belonging.reason()
        if self.source.startswith("project "):
            return f"{self.command} is the project's: {why}"
        if belonging.project:
            why += f", but that has no {self.command}"
        if self.source == "PATH":
            return f"{self.command} is the next on PATH: {why}; no active environment has it"
        return f"{self.command} is from {self.source}: {why}"


def belonging(home: os.PathLike[str] | str) -> Belonging | None:
    """None if the launcher cannot say: it is missing or older, or the project is damaged."""
    try:
        return Belonging(*call(f"{home}/.xls/{LAUNCHER}", "--project"))
    except XlsError:
        return None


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
