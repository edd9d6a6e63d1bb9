"""Making the entries of a plan."""

import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xls.fs.parallel import in_parallel
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.manifest import Details
from xls.model.origins import DebianTool, FromFolder, FromRecipe
from xls.model.specs import Spec
from xls.resolve.plan import Step, in_order
from xls.store.entry import Entry
from xls.store.workspace import Workspace
from xls.workflows.choosing import Chooser

if TYPE_CHECKING:
    from xls.workflows.building.book import Book


def obtain(chooser: Chooser, work: Workspace, specs: Sequence[Spec]) -> list[Entry]:
    """Resolve `specs` and make their entries."""
    try:
        return Realiser(chooser.home, work).entries(chooser.plan(specs))
    except XlsError as error:
        if error.code != "dropped":
            raise
    chooser.home.refresh()  # The cached index is behind the mirror.
    return Realiser(chooser.home, work).entries(chooser.plan(specs))


def _to_build(candidate: Candidate) -> bool:
    return isinstance(candidate.origin, FromRecipe) and not candidate.entry


class Realiser:
    """`pinned` says that no newer version could stand in. `asked` names the recipes to which all
    of the book's options apply; with `twice`, those are checked for reproducibility."""

    def __init__(
        self,
        home: Home,
        work: Workspace,
        *,
        pinned: bool = False,
        book: "Book | None" = None,
        asked: Collection[str] = (),
        twice: bool = False,
    ) -> None:
        self.home, self.work, self._pinned = home, work, pinned
        self._book, self._asked, self._twice = book, asked, twice
        self._made: dict[Step, Entry] = {}
        self._built: dict[str, list[Entry]] = {}
        self._turns: dict[str, threading.Lock] = {}

    def entries(self, roots: Sequence[Step]) -> list[Entry]:
        """An entry for each of `roots`. Builds that do not need each other run side by side."""
        pending = [step for step in in_order(roots) if step not in self._made]
        while pending:
            ready = [s for s in pending if all(one in self._made for one in (*s.deps, *s.tools))]
            builds = [step for step in ready if _to_build(step.candidate)]
            self._made |= {step: self._fetched(step) for step in ready if step not in builds}
            self._made |= zip(builds, in_parallel(self._build, builds), strict=True)
            pending = [step for step in pending if step not in self._made]
        return [self._made[root] for root in roots]

    def _build(self, step: Step) -> Entry:
        from xls.workflows.building.book import Book, Options
        from xls.workflows.building.builder import Build

        book = self._book = self._book or Book(self.home, Options())
        loaded, options = book.behind(step.candidate), book.options
        deps, tools = ([self._made[one] for one in steps] for steps in (step.deps, step.tools))
        build = Build(book, self.work, loaded, deps, tools)
        asked = str(loaded) in self._asked
        run = build.twice if asked and self._twice else build.entries
        with self._turns.setdefault(build.key, threading.Lock()):
            if build.key not in self._built:
                self._built[build.key] = run(options if asked else options.for_dependencies())
        return next(entry for entry in self._built[build.key] if entry.name == step.candidate.name)

    def _fetched(self, step: Step) -> Entry:
        candidate, origin = step.candidate, step.candidate.origin
        if candidate.entry and (entry := self.work.keep(candidate.entry)):
            return entry
        if candidate.entry and self.home.remotes:
            from xls.workflows.sharing.receiving import from_repositories

            if entry := from_repositories(self.home, self.work, candidate.entry):
                return entry
        if isinstance(origin, DebianTool):
            from xls.workflows.debian.view import realise_view

            return realise_view(self.home, self.work, candidate, pinned=self._pinned)
        if isinstance(origin, FromFolder) and origin.path:
            from xls.workflows.ingest import Package, ingest_into

            package, deps = (
                Package(candidate.name, candidate.version),
                [self._made[d] for d in step.deps],
            )
            return ingest_into(
                self.work, Path(origin.path), package, deps, Details(FromFolder(origin.digest))
            )
        same = [
            one for one in self.home.store.named(candidate.name) if one.version == candidate.version
        ]
        differs = f"; the checksum of the one here, {same[0].hash}, differs" if same else ""
        raise XlsError(
            "missing-entry",
            f"{candidate.entry} is not in the store, and xls has nothing to make it from{differs}",
            "ingest the same files, or add a repository that has it; in a project, "
            f"`xls lock --upgrade-package {candidate.name}` takes another build",
        )
