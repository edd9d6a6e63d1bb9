"""What all commands share: the flags that work everywhere, and the home."""

import os
import signal
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NoReturn

from xls.cli.output import Console
from xls.model.errors import Code, XlsError

if TYPE_CHECKING:
    from xls.build.options import BuildOptions
    from xls.home import Home
    from xls.model.platform import Platform
    from xls.model.specs import Spec
    from xls.project.model import Project
    from xls.sources.registry import Sources
    from xls.store.entry import Entry

console = Console()
flags: set[str] = set()
"""Which of `--offline` and the like were given."""
trailing: list[str] = []
"""The command after the `--` of `xls run`."""


def open_home(*, project: "Project | None" = None, build: "BuildOptions | None" = None) -> "Home":
    from xls.build.options import BuildOptions
    from xls.fs.host import host_platform
    from xls.fs.ownership import become_owner
    from xls.home import Home, default_path, system_root

    path = system_root() if "--system" in flags else default_path()
    if os.path.realpath(path) != os.path.realpath(system_root()):
        become_owner(path.absolute())
    return Home(
        path,
        console,
        host_platform(),
        offline_flag=next((flag for flag in ("--frozen", "--offline") if flag in flags), ""),
        project=project,
        build=build or BuildOptions(),
    )


def open_project(*, create: bool = False) -> "Project":
    from xls.project.discovery import nearest_project

    return nearest_project(create=create)


def platforms_named(words: Sequence[str] | None) -> "list[Platform]":
    from xls.model.platform import platform_named

    return list(dict.fromkeys(map(platform_named, words or ())))


def specs_named(home: "Home", texts: Iterable[str]) -> "list[Spec]":
    from xls.sources.names import parse_specs

    return parse_specs(home.store, texts)


def sources_for(home: "Home", word: str | None) -> "Sources":
    """Those of a `--platform`. An installed project's lock says what its tools are on another
    platform, so the project vouches for what is made of that."""
    platform = home.target if word is None else platforms_named([word])[0]
    if platform != home.target and home.envs.project_here():
        home = open_home(project=open_project())
    return home.sources.on(platform)


def find_entry(home: "Home", text: str, env: str | None = None) -> "Entry":
    """The installed entry that a SPEC means here."""
    from xls.operations.lookup import installed

    (spec,) = specs_named(home, [text])
    return installed(spec, home.envs.here(env), home.sources)


def become(command: Sequence[str], env: Mapping[str, str]) -> NoReturn:
    """Replace this process, undoing what Python did to its signals."""
    from xls.fs.ownership import restore_caller

    env = {**env, **restore_caller()}
    sys.stdout.flush()
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], list(command), env)
    except OSError as failure:
        error = XlsError(
            Code.CANNOT_RUN, f"cannot run {command[0]}: {failure.strerror}", "check its name"
        )
        error.status = 127 if isinstance(failure, FileNotFoundError) else 126
        raise error from failure
