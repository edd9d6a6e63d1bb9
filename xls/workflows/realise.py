"""Making the entries of a plan."""

from collections.abc import Sequence
from pathlib import Path

from xls.home import Home
from xls.model.errors import XlsError
from xls.model.manifest import Details
from xls.model.origins import DebianTool, FromFolder
from xls.model.specs import Spec
from xls.resolve.plan import Step, in_order
from xls.store.entry import Entry
from xls.store.workspace import Workspace
from xls.workflows.choosing import Chooser


def obtain(chooser: Chooser, work: Workspace, specs: Sequence[Spec]) -> list[Entry]:
    """Resolve `specs` and make their entries."""
    try:
        return realise(chooser.home, work, chooser.plan(specs))
    except XlsError as error:
        if error.code != "dropped":
            raise
    chooser.home.refresh()  # The cached index is behind the mirror.
    return realise(chooser.home, work, chooser.plan(specs))


def realise(
    home: Home, work: Workspace, roots: Sequence[Step], *, pinned: bool = False
) -> list[Entry]:
    """An entry for each of `roots`. `pinned` says that no newer version could stand in."""
    made: dict[Step, Entry] = {}
    for step in in_order(roots):
        made[step] = _one(home, work, step, [made[dep] for dep in step.deps], pinned=pinned)
    return [made[root] for root in roots]


def _one(home: Home, work: Workspace, step: Step, deps: list[Entry], *, pinned: bool) -> Entry:
    candidate, origin = step.candidate, step.candidate.origin
    if candidate.entry and (entry := work.keep(candidate.entry)):
        return entry
    if isinstance(origin, DebianTool):
        from xls.workflows.debian.view import realise_view

        return realise_view(home, work, candidate, pinned=pinned)
    if isinstance(origin, FromFolder) and origin.path:
        from xls.workflows.ingest import Package, ingest_into

        package = Package(candidate.name, candidate.version)
        return ingest_into(
            work, Path(origin.path), package, deps, Details(FromFolder(origin.digest))
        )
    others = [
        one.hash[:12]
        for one in home.store.named(candidate.name)
        if one.version == candidate.version
    ]
    differs = f"; the checksum of the one here, {others[0]}, differs" if others else ""
    raise XlsError(
        "missing-entry",
        f"{candidate.entry} is not in the store, and xls has nothing to make it from{differs}",
        "ingest the same files, or add a repository that has it; in a project, "
        f"`xls lock --upgrade-package {candidate.name}` takes another build",
    )
