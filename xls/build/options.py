"""How the user wants builds to be run."""

from typing import TYPE_CHECKING

from xls.model.value import Value

if TYPE_CHECKING:
    from xls.build.executor import Farm


class Controls(Value, frozen=True):
    """These apply only to the recipes that were asked for, and change no result."""

    force: bool = False
    start: str = ""
    until: str = ""
    keep: bool = False
    shell: bool = False
    twice: bool = False
    """Build twice, and store the result only if both are the same."""


class BuildOptions(Value, frozen=True):
    arch: str = ""
    jobs: int = 0
    sandbox: bool = True
    host_tools: bool = False
    ccache: bool = False
    controls: Controls = Controls()
    remote: str | None = None
    """The address of a server to build on, in place of the setting `build.remote`."""
    farm: "Farm | None" = None
    """What the home has made of that address; None if builds run on this machine."""


class Stopped(Exception):
    """The build has reached the phase that `until` names."""
