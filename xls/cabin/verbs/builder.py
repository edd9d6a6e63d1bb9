"""`build`, `check`, `run` and `test`."""

import time
from collections.abc import Sequence
from pathlib import Path

from xls.cabin import jobs
from xls.cabin.jobs import Job, Launch, Terminal
from xls.cabin.manifest import model as m
from xls.cabin.plan import planner, targets, writer
from xls.cabin.plan.planner import Action, Setup
from xls.cabin.plan.targets import Closure, Unit
from xls.cabin.project import Project
from xls.cabin.resolve.graph import Graph
from xls.cabin.toolchain import configuration
from xls.cabin.toolchain.supply import Supply
from xls.cabin.toolchain.tools import Tools
from xls.fs.files import write_derived
from xls.model.errors import Code, XlsError, suggest
from xls.model.report import counted


def _buildable(graph: Graph, kinds: Sequence[str], what: str) -> list[Unit]:
    """The selection's targets of these kinds that have their features. There must be one."""
    units = targets.of_kinds(graph, kinds)
    if ready := [unit for unit in units if not targets.lacking(graph, unit)]:
        return ready
    for unit in units:
        targets.require_features(graph, unit)
    files = ", ".join(str(root.manifest.file) for root in graph.roots[:3]) or "the selection"
    remedy = f'add a [target.NAME] with type = "{kinds[-1]}", or select another package'
    raise XlsError(Code.NO_TARGET, f"{files}: target: there is no {what}", remedy)


def default_goals(graph: Graph) -> list[Unit]:
    return _buildable(graph, (m.LIBRARY, m.HEADER_ONLY, m.EXECUTABLE), "library or executable")


def _named(graph: Graph, kind: str, name: str) -> list[Unit]:
    units = targets.of_kinds(graph, [kind])
    found = [unit for unit in units if name in (unit.target.name, unit.label)]
    if not found:
        names = [unit.target.name for unit in units]
        remedy = suggest(name, names, f"there are {', '.join(names) or 'none'}")
        raise XlsError(Code.NO_TARGET, f"the selection has no {kind} called {name}", remedy)
    for unit in found:
        targets.require_features(graph, unit)
    return found


class Builder:
    """`words` are the command line, under which a plan is remembered."""

    def __init__(
        self, project: Project, supply: Supply, terminal: Terminal, words: Sequence[str]
    ) -> None:
        self.project, self.terminal, self._words = project, terminal, words
        self._notes: list[str] = []
        self.tools = Tools(project, supply, self._note)

    def _note(self, text: str) -> None:
        self._notes.append(text)
        self.terminal.step(text)

    def write(self, setup: Setup, name: str, content: bytes) -> None:
        """A file that would be the same is left alone, since editors watch these."""
        path = Path(setup.folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_bytes() != content:
            write_derived(path, content)
        self.project.observer.written(path)

    def _execute(
        self,
        setup: Setup,
        actions: Sequence[Action],
        *,
        checking: bool = False,
        launch: Launch | None = None,
        repeatable: bool = True,
    ) -> int:
        settings, profile = self.project.settings, setup.profile
        traits = "unoptimized" if profile.opt_level == "0" else "optimized"
        traits += " + debuginfo" if profile.debug else ""
        job = Job(
            folder=setup.folder,
            ninja=self.tools.by_variable("NINJA", "ninja").path,
            jobs=settings.jobs,
            verb="Checking" if checking else "Compiling",
            summary=f"`{profile.name}` profile [{traits}] target(s)",
            verbosity=settings.verbosity,
            color=settings.color,
            notes=self._notes,
            launch=launch,
        )
        to_run = list(map(planner.as_check, actions)) if checking else actions
        with job.lock(self.terminal):
            self.write(setup, "build.ninja", writer.ninja_file(to_run))
            self.write(setup, "compile_commands.json", writer.compile_commands(actions, job.folder))
            configuration.forget_lost_headers(Path(setup.folder), self.tools)
            if repeatable:
                jobs.remember(job, self._words, self.project.observer)
            job.build(self.terminal)
        return job.finish(self.terminal)

    def _plan(self, graph: Graph, goals: Sequence[Unit]) -> tuple[Setup, list[Action]]:
        closure = Closure(graph, goals)
        setup = configuration.configure(closure, self.tools, linking=True)
        return setup, planner.plan(closure, setup)

    def build(self) -> None:
        graph = self.project.fetched()
        self._execute(*self._plan(graph, default_goals(graph)))

    def compiles(self, graph: Graph, goals: Sequence[Unit]) -> tuple[Setup, list[Action]]:
        """The actions that compile the goals' own sources, and nothing that those use."""
        closure = Closure(graph, goals)
        setup = configuration.configure(closure, self.tools, linking=False)
        actions = [one for unit in goals for one in planner.compile_actions(unit, closure, setup)]
        return setup, actions

    def check(self) -> None:
        graph = self.project.fetched()
        self._execute(*self.compiles(graph, default_goals(graph)), checking=True)

    def run(self, name: str | None, arguments: Sequence[str]) -> int:
        graph = self.project.fetched()
        kind = m.EXECUTABLE
        goals = _named(graph, kind, name) if name else _buildable(graph, [kind], kind)
        if len(goals) > 1:
            cause = f"there are several executables: {', '.join(unit.label for unit in goals)}"
            raise XlsError(Code.NO_TARGET, cause, "choose one with --bin NAME or --package NAME")
        setup, actions = self._plan(graph, goals)
        return self._execute(setup, actions, launch=self._launch(goals[0], setup, arguments))

    def _launch(self, unit: Unit, setup: Setup, arguments: Sequence[str] = ()) -> Launch:
        manifest = unit.package.manifest
        variables = {
            "CABIN_MANIFEST_DIR": str(manifest.folder),
            "CABIN_MANIFEST_PATH": str(manifest.file),
            "CABIN_BUILD_DIR": str(self.project.settings.build_dir),
            "CABIN_PACKAGE_NAME": manifest.name,
            "CABIN_PACKAGE_VERSION": manifest.version,
            "CABIN_PROFILE": setup.profile.name,
        }
        return Launch(planner.output_of(unit, setup), arguments, variables)

    def test(self, names: Sequence[str], *, allow_none: bool) -> None:
        graph = self.project.fetched(dev=True)
        every = targets.of_kinds(graph, [m.TEST])
        goals = ready = [unit for unit in every if not targets.lacking(graph, unit)]
        if names:
            wanted = {unit.label for name in names for unit in _named(graph, m.TEST, name)}
            goals = [unit for unit in ready if unit.label in wanted]
        elif not allow_none:
            goals = _buildable(graph, [m.TEST], "test; --allow-no-tests accepts that")
        launches = {}
        if goals:
            setup, actions = self._plan(graph, goals)
            self._execute(setup, actions, repeatable=False)
            launches = {unit.label: self._launch(unit, setup) for unit in goals}
        self._run_tests(launches, filtered=len(ready) - len(goals))

    def _run_tests(self, launches: dict[str, Launch], *, filtered: int) -> None:
        say, started, failed = self.terminal.result, time.monotonic(), []
        say(f"running {counted(len(launches), 'test')}")
        for label, launch in launches.items():
            status = launch.run(Path(launch.variables["CABIN_MANIFEST_DIR"]))
            how = f"exit {status}" if status > 0 else f"signal {-status}"
            say(f"test {label} ... {f'FAILED ({how})' if status else 'ok'}")
            if status:
                failed.append(label)
        counts = f"{len(launches) - len(failed)} passed; {len(failed)} failed; 0 ignored"
        rest = f"0 measured; {filtered} filtered out; finished in {time.monotonic() - started:.2f}s"
        say(f"test result: {'FAILED' if failed else 'ok'}. {counts}; {rest}")
        if failed:
            cause = f"{counted(len(failed), 'test')} failed: {', '.join(failed)}"
            raise XlsError(Code.TEST_FAILED, cause, "run one alone with --test NAME")
