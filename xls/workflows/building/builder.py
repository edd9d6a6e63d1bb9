"""Building one recipe, once the entries that it needs exist."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import blake3

from xls.build.engine import Engine
from xls.build.fetch import Fetched, Fetcher
from xls.build.loaded import Loaded
from xls.build.room import Isolation, Room
from xls.fs.files import remove_tree
from xls.fs.locks import locked
from xls.fs.parallel import cores
from xls.model.errors import XlsError
from xls.model.recipe import PHASES
from xls.store.entry import Entry
from xls.store.workspace import Draft, Workspace
from xls.workflows import toolbox
from xls.workflows.building.book import Book, Options
from xls.workflows.building.outputs import Outputs
from xls.workflows.ingest import warn_of_notes
from xls.workflows.sharing.receiving import made_elsewhere

REVISION = 1
"""Part of every build's key. Raise it when the same inputs would give another result."""


class Stopped(Exception):
    """The build has reached the phase that `--until` names."""


def fetch_sources(book: Book, work: Workspace, loaded: Loaded) -> list[Fetched]:
    home = book.home
    for warning in loaded.warnings:
        home.report.warn(warning)
    loaded.warnings.clear()
    mirrors = home.config.settings.mirrors
    fetcher = Fetcher(home.cache, mirrors, lambda: toolbox.program(home, work, "git", "git"))
    return [fetcher.fetch(loaded, source) for source in loaded.recipe.source]


class Build:
    def __init__(
        self,
        book: Book,
        work: Workspace,
        loaded: Loaded,
        deps: Sequence[Entry],
        tools: Sequence[Entry],
    ) -> None:
        self._book, self._home, self._work = book, book.home, work
        self._loaded, self._deps, self._tools = loaded, deps, tools
        # A result that is known already must not need its sources.
        pinned = all(one.path or one.sha256 or len(one.rev) == 40 for one in loaded.recipe.source)
        identities = [] if pinned else [one.identity for one in self._sources]
        inputs = [
            REVISION,
            loaded.digest,
            loaded.arch,
            book.uses_host(loaded),
            book.options.sandbox,
        ]
        inputs += [identities, [one.id for one in (*deps, *tools)]]
        self.key = blake3.blake3(repr(["build", *inputs]).encode()).hexdigest(16)

    @cached_property
    def _sources(self) -> list[Fetched]:
        return fetch_sources(self._book, self._work, self._loaded)

    def entries(self, options: Options) -> list[Entry]:
        """What it builds. Unless the options ask for a real run, an earlier result will do."""
        rerun = options.force or options.start or options.until
        with self._folder(options) as folder:
            if not rerun and (found := self._earlier()):
                self._home.report.step(f"{self._loaded} is built already")
                return found
            drafts = self._drafts(folder, options)
        for draft in drafts:
            warn_of_notes(self._work, draft)
        made = {} if options.start else {self.key: [draft.manifest.id for draft in drafts]}
        return self._work.commit(drafts, made=made)

    def _earlier(self) -> list[Entry]:
        found = self._work.made_from(self.key)
        return found or made_elsewhere(self._home, self._work, self._loaded.packages, self.key)

    def twice(self, options: Options) -> list[Entry]:
        """Build twice, and store the result only if both are the same."""
        runs = []
        for _ in range(2):
            with self._folder(options) as folder:
                runs.append(self._drafts(folder, options))
        differing = [
            f"{first.manifest.name}: {path}"
            for first, second in zip(*runs, strict=True)
            for path in sorted(first.tree.nodes.keys() | second.tree.nodes.keys())
            if first.tree.nodes.get(path) != second.tree.nodes.get(path)
        ]
        if differing:
            raise XlsError(
                "not-reproducible",
                "\n  ".join([f"two builds of {self._loaded} differ in:", *differing[:50]]),
                "look for times, random numbers and the order of files; use $SOURCE_DATE_EPOCH",
            )
        self._home.report.step(f"{self._loaded} is reproducible")
        return self._work.commit(runs[0], made={self.key: [one.manifest.id for one in runs[0]]})

    @contextmanager
    def _folder(self, options: Options) -> Iterator[Path]:
        recipe, state = self._loaded.recipe, self._home.store.state
        name = f"{recipe.name}-{recipe.version}"
        kept = options.keep or options.until or options.start
        folder = state / "builds" / name if kept else self._work.scratch()
        with locked(state / f"build-locks/{name}", self._home.report, purpose=f"building {name}"):
            if options.start and not (folder / "source").is_dir():
                cause = f"no build of {self._loaded} was kept to go on from"
                raise XlsError("no-build", cause, "build it with --keep or --until first")
            if not options.start:
                remove_tree(folder)
            finished = False
            try:
                yield folder
                finished = True
            finally:
                if not kept or (finished and not options.keep):
                    remove_tree(folder)
                elif folder.exists():
                    self._home.report.step(f"the build's files are kept in {folder}")

    def _room(self, folder: Path, options: Options) -> Room:
        home, loaded = self._home, self._loaded
        way_out = ", or build with --no-sandbox"
        isolation = Isolation(
            toolbox.bubblewrap(home, self._work, way_out=way_out) if options.sandbox else "",
            self._book.uses_host(loaded),
            home.cache.folder("ccache") if options.ccache else None,
        )
        (folder / "inputs").mkdir(parents=True, exist_ok=True)
        for path in map(loaded.local, loaded.inputs):
            shutil.copyfile(path, folder / "inputs" / path.name)
        room = Room(folder, loaded, home.store, self._deps, self._tools, isolation)
        room.furnish()
        return room

    def _drafts(self, folder: Path, options: Options) -> list[Draft]:
        home, recipe = self._home, self._loaded.recipe
        sources, room = self._sources, self._room(folder, options)
        log = (
            home.store.state / f"logs/{recipe.name}-{recipe.version}-{time.time_ns() // 10**6}.log"
        )
        log.parent.mkdir(exist_ok=True)
        engine = Engine(room, log, options.jobs or cores(), home.report)
        engine.note(
            f"building {self._loaded} with {', '.join(map(str, room.tools)) or 'no packages'}"
        )
        home.report.step(f"building {self._loaded}")
        outputs = Outputs(self._work, room, self._deps, "" if options.start else self.key)
        drafts: list[Draft] = []

        def examine() -> None:
            # Hooks may change the installed files up to the end, so each phase looks afresh.
            outputs.split()
            drafts[:] = outputs.drafts()

        later = [f"{when}-{phase}" for phase in PHASES[-3:] for when in ("before", "after")][1:]
        hooked = any(recipe.hooks.get(name) for name in later)
        actions: dict[str, Callable[[], None]] = {
            "fetch": lambda: engine.unpack(sources),
            "patch": engine.patch,
            "tidy": engine.tidy,
            "validate": examine,
            "split": lambda: None,
            "ingest": lambda: examine() if hooked or not drafts else None,
        }
        try:
            for phase in PHASES[PHASES.index(options.start or PHASES[0]) :]:
                engine.phase(phase, actions.get(phase))
                if phase == options.until and phase != "ingest":
                    raise Stopped
        except XlsError as error:
            engine.note(f"error[{error.code}]: {error.cause.splitlines()[0]}")
            if options.shell:
                home.report.step(error.cause)
                engine.shell()
            if error.code != "build-failed":
                error.remedy += f"; the log is {log}"
            raise
        return drafts
