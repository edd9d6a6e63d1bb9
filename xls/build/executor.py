"""What runs a derivation. Whichever does, its output goes through the same checks and ingest."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from xls.build.derivation import Derivation, Inputs
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.transaction import Transaction


class Output(Value, frozen=True):
    """What a build has installed, and the paths under which it saw things."""

    folder: Path
    """Holds `source` and `stage`."""
    installed: Path
    """What was put into the prefix."""
    prefix: str
    work: str
    """`folder`, as the build saw it."""
    stores: tuple[str, ...]
    visible: tuple[Entry, ...]
    """The entries whose commands and libraries the build had."""
    built_by: str = ""
    """The server that ran it; empty for this machine."""


class Executor(Protocol):
    def run(
        self, derivation: Derivation, inputs: Inputs, phases: Sequence[str], folder: Path, log: Path
    ) -> Output:
        """Run these phases, with their hooks, leaving the result in `folder`."""


class Farm(Protocol):
    """Other machines that take builds."""

    helpers: tuple[str, ...]
    """The packages that its workers run. `stored_tool` gives the entry of each."""

    def executor(
        self,
        transaction: Transaction,
        stored_tool: Callable[[str], Entry],
        jobs: int,
        *,
        afresh: bool,
        whole: bool,
    ) -> Executor: ...
