"""The executor that runs a build on this machine, in a sandbox unless it is told not to."""

from collections.abc import Sequence
from pathlib import Path

from xls.build.derivation import Derivation, Inputs
from xls.build.executor import Output
from xls.build.phases import Phases, Script
from xls.build.root import BuildRoot
from xls.fs.process import interact, run
from xls.model.platform import Platform
from xls.model.value import Value
from xls.store.store import Store


class LocalExecutor(Value, frozen=True):
    store: Store
    platform: Platform
    jobs: int
    bwrap: str
    """Empty for no sandbox."""
    ccache: Path | None = None
    lends_c_library: bool = False

    def _root(self, derivation: Derivation, inputs: Inputs, folder: Path) -> BuildRoot:
        root = BuildRoot(
            folder, derivation, inputs, self.store, bwrap=self.bwrap, ccache=self.ccache
        )
        root.furnish()
        if self.lends_c_library:
            root.lend_c_library(inputs.tools, self.platform.triplet)
        return root

    def run(
        self, derivation: Derivation, inputs: Inputs, phases: Sequence[str], folder: Path, log: Path
    ) -> Output:
        root = self._root(derivation, inputs, folder)
        return _LocalPhases(self, root, log).run(phases)

    def shell(self, derivation: Derivation, inputs: Inputs, folder: Path) -> None:
        """Let the user look around in a build that has failed, wherever it ran."""
        self.store.report.step("starting a shell in the build's source folder; `exit` leaves it")
        root = self._root(derivation, inputs, folder)
        command, env = root.invocation(["sh", "-i"], self.jobs, terminal=True)
        interact(command, cwd=folder / "source", env=env)


class _LocalPhases(Phases):
    def __init__(self, executor: LocalExecutor, root: BuildRoot, log: Path) -> None:
        super().__init__(root, executor.platform, log)
        self._jobs = executor.jobs

    def submit(self, script: Script) -> None:
        start = self.begin(script)
        command, env = self._root.invocation(script.words, self._jobs)
        done = run(
            command, cwd=self._root.folder / "source", env=env, log=self._log, own_group=True
        )
        if done.status:
            raise self.failure(script, done.status, start)

    def settle(self) -> None:
        """Each script has run by the time that `submit` returns."""
