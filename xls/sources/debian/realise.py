"""From a pin to its entry: a part for each package, then a view of them all."""

import blake3
import msgspec

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.recipe import Recipe
from xls.sources.debian.archive import Archive
from xls.sources.debian.offers import recipe_for
from xls.sources.debian.pins import DebianTool
from xls.sources.job import Job
from xls.store.entry import Entry

REVISION = 1
"""Part of the key of each view and part. Raise it when the same inputs would give other bytes."""


def realise_view(job: Job, archive: Archive) -> Entry:
    candidate, pin, transaction = job.candidate, job.candidate.pin, job.transaction
    assert isinstance(pin, DebianTool)
    recipe = recipe_for(candidate.name, from_catalog=pin.catalog)
    key = _view_key(candidate, pin, recipe)
    # The system store links by fixed paths, so no repository's entry is right for it.
    if found := job.reuse(key, [candidate.name], substitute=not transaction.store.fixed):
        return found[0]

    from xls.prefix.ingest import warn_of_notes
    from xls.sources.debian.parts import realise_parts
    from xls.sources.debian.view import View

    transaction.store.report.step(f"installing {candidate} from Debian {pin.suite}")
    parts = realise_parts(job, archive, pin, REVISION)
    view = View(transaction, candidate, recipe, parts, job.target).draft(job.details(key))
    if not pin.catalog:  # A recipe's check shows that what its tool keeps does no harm.
        warn_of_notes(transaction.store.report, view)
    return transaction.commit([view])[0]


def _view_key(candidate: Candidate, pin: DebianTool, recipe: Recipe) -> str:
    rules = [msgspec.structs.replace(recipe, description="", check="", check_deps=())]
    inputs = ["view", REVISION, candidate.version, pin.series, pin.roots, pin.debs]
    encoded = msgspec.json.encode([*inputs, rules, catalog.traits(), catalog.policy()])
    return blake3.blake3(encoded).hexdigest(16)
