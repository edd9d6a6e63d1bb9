"""From a pin to its entry: a part for each package, then a view of them all."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.model.errors import XlsError
from xls.model.names import split_id
from xls.model.recipe import Recipe, filled
from xls.sources.base import FindProgram
from xls.sources.debian.control import entry_version
from xls.sources.debian.pins import DebianTool, recipe_for
from xls.sources.debian.scripts import Outcome, run_scripts, warn_of_scripts
from xls.sources.job import UNAVAILABLE, Job
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.debian.archive import Archive

REVISION = 3
"""Part of the key of each view and part. Raise it when the same inputs would give other bytes."""


def realise_view(
    job: Job, open_archive: "Callable[[], Archive]", find_program: FindProgram
) -> Entry:
    """The archive is opened only if the view has to be made."""
    candidate, pin, store = job.candidate, job.candidate.pin, job.transaction.store
    assert isinstance(pin, DebianTool)
    recipe = recipe_for(candidate.name, from_catalog=pin.catalog)
    upstreams = tuple(upstream for upstream in recipe.source if not upstream.conda)
    shaping = replace(recipe, source=upstreams, description="", check="", check_deps=())
    rules = [shaping, *catalog.traits()]
    inputs = [REVISION, candidate.version, replace(pin, suite="", date=""), rules, catalog.policy()]
    if _may_run_scripts(pin, recipe):
        inputs.append(catalog.scripts())
    key = job.key_of("view", inputs)
    # The system store links by fixed paths, so no repository's entry is right for it.
    if found := job.reuse(key, [candidate.name], substitute=not store.fixed):
        return found[0]
    try:
        return _make(job, open_archive(), pin, recipe, key, find_program)
    except XlsError as error:
        may_stand_in = error.code in UNAVAILABLE and not (job.replacing or pin.is_adapted())
        earlier = _made_by_another_release(job, pin) if may_stand_in else None
        if earlier is None:
            raise
        store.report.step(f"{error.cause}; taking {candidate} as another release of xls made it")
        warn_of_scripts(store.report, candidate, earlier.manifest.details.notes)
        return earlier


def _may_run_scripts(pin: DebianTool, recipe: Recipe) -> bool:
    """A recipe does for its tool what scripts would, and a library's closure has no shell."""
    return bool(pin.add_ons) or not (pin.catalog or recipe.library)


def _make(
    job: Job,
    archive: "Archive",
    pin: DebianTool,
    recipe: Recipe,
    key: str,
    find_program: FindProgram,
) -> Entry:
    from xls.prefix.ingest import warn_of_notes
    from xls.sources.debian.parts import realise_parts
    from xls.sources.debian.view import View

    candidate, transaction, report = job.candidate, job.transaction, job.transaction.store.report
    if pin.add_ons:
        report.step(f"joining {', '.join(pin.add_ons)} to {candidate}")
    else:
        runtime = ", on the environment's newer C library" if pin.raised else ""
        alias = archive.alias_of(pin.suite)
        suite = f"{pin.suite} ({alias})" if alias else pin.suite
        report.step(f"installing {candidate} from Debian {suite}{runtime}")
    parts = realise_parts(job, archive, pin, REVISION)
    outcome = Outcome(key)
    if _may_run_scripts(pin, recipe):
        outcome = run_scripts(job, archive, parts, key, find_program)
        warn_of_scripts(report, candidate, outcome.notes)
    could_not_run = outcome.notes and outcome.root is None
    if could_not_run and (found := job.reuse(outcome.key, [], substitute=False)):
        return found[0]
    details = replace(job.details(outcome.key), incomplete=bool(outcome.notes))
    view = View(transaction, candidate, recipe, parts, job.target).draft(details, outcome.root)
    if not pin.catalog:  # A recipe's check shows that what its tool keeps does no harm.
        warn_of_notes(report, view)
    elif lacking := set(filled(recipe.source[0].debian, {"series": pin.series})) - {*pin.roots}:
        report.warn(
            f"{candidate} was chosen before its recipe had {', '.join(sorted(lacking))}; "
            "`xls upgrade`, or `xls lock --upgrade` in a project, adds that"
        )
    noted = replace(view.manifest.details, notes=outcome.notes + view.manifest.details.notes)
    return transaction.commit([replace(view, manifest=replace(view.manifest, details=noted))])[0]


def _made_by_another_release(job: Job, pin: DebianTool) -> Entry | None:
    """A view of just these packages. Keys change with the catalogue, but a home or a vendor folder
    must go on serving its lockfile."""
    candidate, transaction = job.candidate, job.transaction
    parts = {(deb.name, entry_version(deb.version)) for deb in pin.debs}

    def has_these_parts(references: Sequence[str]) -> bool:
        return bool(references) and {split_id(part)[:2] for part in references} <= parts

    for entry in transaction.store.named(candidate.name):
        details = entry.manifest.details
        is_believed = details.vouched_by.covers_origin or not details.received
        if not transaction.store.is_for(entry, job.target):
            continue
        if is_believed and {**details.origin, "date": pin.date} == pin.as_origin():
            return transaction.keep(entry.id)
    if transaction.store.fixed:
        return None
    return job.substituter.similar(candidate, has_these_parts, transaction)
