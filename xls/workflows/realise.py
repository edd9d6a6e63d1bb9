"""Making the entries of a plan."""

from collections.abc import Sequence

from xls.home import Home
from xls.model.errors import XlsError
from xls.model.origins import DebianTool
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
    chooser.home.debian.refresh()  # The cached index is behind the mirror.
    return realise(chooser.home, work, chooser.plan(specs))


def realise(home: Home, work: Workspace, roots: Sequence[Step]) -> list[Entry]:
    """An entry for each of `roots`. What the store has already is not made again."""
    made: dict[Step, Entry] = {}
    for step in in_order(roots):
        candidate = step.candidate
        if candidate.entry and (entry := work.keep(candidate.entry)):
            made[step] = entry
        elif isinstance(candidate.origin, DebianTool):
            from xls.workflows.debian.view import realise_view

            made[step] = realise_view(home, work, candidate)
        else:
            raise XlsError(
                "missing-entry",
                f"{candidate} is not in the store, and xls has nothing to make it from",
                "ingest it again",
            )
    return [made[root] for root in roots]
