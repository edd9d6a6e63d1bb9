"""Carrying out a plan. For every source: reuse, or download, stage, relocate and commit."""

import functools
import threading
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from xls.config import BuildSettings
from xls.fs.parallel import in_parallel
from xls.install.fitting import Made, candidate_of
from xls.install.helpers import PlannedHelpers
from xls.install.plan import Plan
from xls.install.reuse import Reuse
from xls.install.stock import key_of
from xls.model.candidate import Candidate
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.pins import Fittable
from xls.model.text import unescape_path
from xls.model.vouchers import USER, Voucher
from xls.resolve.steps import Step, in_order
from xls.sources.abilities import InParts
from xls.sources.base import Job, Source
from xls.sources.local import FromRecipe
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.transaction import Transaction

UNAVAILABLE = (Code.OFFLINE, Code.NETWORK, Code.DROPPED)
"""The errors which say that a download cannot be had."""


class Pipeline:
    def __init__(self, plan: Plan, sources: Sources, transaction: Transaction) -> None:
        self._plan, self._sources, self._transaction = plan, sources, transaction
        self._store, self._report = transaction.store, transaction.store.report
        self._helpers = PlannedHelpers(self._store, plan.helpers, self._make_helper)
        self._made: dict[Step, Made] = {}
        self._built: dict[str, list[Entry]] = {}
        self._ingredients: dict[str, Entry] = {}
        self._turns: dict[str, threading.Lock] = {}

    def carry_out(self) -> list[Entry]:
        """An entry for each of the plan's roots."""
        self._make_all(self._plan.roots)
        return [self._made[root].entry for root in self._plan.roots]

    def remake(self, damaged: Entry, voucher: Voucher) -> None:
        """Make the plan's one root afresh, trusting no earlier result."""
        (step,) = self._plan.roots
        self._make_all(step.below)
        self._make(step, step.candidate, lambda: voucher, damaged)

    @property
    def entries(self) -> list[Entry]:
        """All that it has made or found so far."""
        return [made.entry for made in self._made.values()]

    def _make_helper(self, step: Step) -> Entry:
        native = self._sources.on(self._sources.context.host)
        others = {name: one for name, one in self._plan.helpers.items() if one is not step}
        return Pipeline(Plan([step], others), native, self._transaction).carry_out()[0]

    def _make_all(self, roots: Sequence[Step]) -> None:
        """Builds that do not need each other run side by side. Other steps use all cores alone."""
        waves: dict[int, list[Step]] = {}
        depths: dict[Step, int] = {}
        for step in in_order(roots):
            if step not in self._made:
                depths[step] = 1 + max((depths.get(one, 0) for one in step.below), default=0)
                waves.setdefault(depths[step], []).append(step)
        context = self._sources.context
        jobs = context.config.section(BuildSettings).at_once if context.build.farm else 0
        for ready in waves.values():
            builds = [step for step in ready if isinstance(step.candidate.pin, FromRecipe)]
            for step in ready:
                if step not in builds:
                    self._made[step] = self._take(step)
            self._made.update(zip(builds, in_parallel(self._take, builds, jobs=jobs), strict=True))

    def _take(self, step: Step) -> Made:
        """A tool that cannot be fitted for want of a download stays as it is, unless a lock has
        settled its bytes. The first release fitted nothing and the second no library, so what they
        have vendored is a lock's too."""
        candidate, unfitted = candidate_of(step, self._made), step.unfitted
        if unfitted in self._made and self._made[unfitted].candidate is candidate:
            return self._made[unfitted]
        voucher = functools.cache(lambda: self._voucher(step, candidate))
        try:
            return Made(candidate, self._make(step, candidate, voucher))
        except XlsError as error:
            if unfitted is None or error.code not in UNAVAILABLE:
                raise
            self._make_all([unfitted])
            details = self._made[unfitted].entry.manifest.details
            is_released = details.is_view_of_first_release or (
                candidate.library and details.received
            )
            if self._plan.locked and not is_released:
                raise
            self._report.warn(f"{candidate} is not fitted to the other tools, since {error.cause}")
            return self._made[unfitted]

    def _voucher(self, step: Step, candidate: Candidate) -> Voucher:
        """In a project, a candidate is the project's word alone until its source confirms it. So is
        one that is made with what the project has brought, such as its own Python."""
        if project := self._sources.context.project:
            used = [self._made[one].entry.manifest.details for one in (*step.deps, *step.tools)]
            is_clean = all(details.vouched_by.is_home_wide for details in used)
            if not (is_clean and self._sources.confirm(candidate)):
                return project
        if isinstance(candidate.pin, FromRecipe):
            return USER
        return Voucher("registry", self._sources.of(candidate.pin).name)

    def _make(
        self,
        step: Step,
        candidate: Candidate,
        voucher: Callable[[], Voucher],
        damaged: Entry | None = None,
    ) -> Entry:
        reuse = Reuse(candidate, self._sources, self._transaction, voucher)
        if candidate.entry and (entry := reuse.ready_made()):
            return entry
        deps = [self._made[one].entry for one in step.deps]
        tools = [self._made[one].entry for one in step.tools]
        job = Job(candidate, deps, tools, self._helpers, self._plan.locked, replacing=damaged)
        if isinstance(candidate.pin, FromRecipe):
            return self._build(job, reuse)
        source = self._sources.of(candidate.pin)
        job = replace(job, key=key_of(step, source, self._made))
        # The system store links by fixed paths, so no repository's entry is right for it.
        substitute = not self._store.fixed
        if not damaged and (
            found := reuse.made_from(job.key, [candidate.name], substitute=substitute)
        ):
            return found[0]
        self._report.step(self._heading(candidate))
        try:
            entry = self._stage(source, job, self._details(job, voucher()))
        except XlsError as error:
            if error.code not in UNAVAILABLE or damaged or candidate.pin.is_adapted():
                raise
            if (entry := reuse.made_by_another_release([*deps, *tools])) is None:
                raise
            self._report.step(
                f"{error.cause}; taking {candidate} as another release of xls made it"
            )
        self._warn_if_incomplete(entry)
        return entry

    def _stage(self, source: Source, job: Job, details: Details) -> Entry:
        from xls.install.ingredients import with_ingredients
        from xls.install.parts import make_parts
        from xls.prefix.ingest import draft_of, warn_of_notes

        candidate, transaction = job.candidate, self._transaction
        if isinstance(source, InParts):
            parts = make_parts(source, job, details, transaction)
            layout = source.stage(replace(job, parts=parts), (), transaction)
            details = replace(details, layout="view")
        else:
            job = with_ingredients(source, job, details, transaction, self._ingredients)
            files = () if job.parts else source.download(job, source.artifacts(candidate.pin))
            layout = source.stage(job, files, transaction)
        if layout.partial_key:
            if not job.replacing and (found := transaction.made_from(layout.partial_key)):
                warn_of_notes(self._report, candidate.name, layout.notes)
                return found[0]
            details = replace(details, key=layout.partial_key, incomplete=True)
        draft = draft_of(layout, transaction, candidate.name, candidate.version, details)
        return transaction.commit([draft])[0]

    def _build(self, job: Job, reuse: Reuse) -> Entry:
        """One build gives all of its recipe's packages, and relocates them as it checks them."""
        from xls.sources.recipes.build import Build

        loaded = self._sources.recipes.behind(job.candidate)
        requested = job.candidate.pin in self._plan.requested
        build = Build(self._sources.context, loaded, job, self._transaction, requested=requested)
        key = build.derivation.key
        with self._turns.setdefault(key, threading.Lock()), build.turn():
            for earlier in () if key in self._built else build.earlier_keys():
                if found := reuse.made_from(earlier, build.packages, substitute=True):
                    self._report.step(f"{build.derivation} is built already")
                    self._built[key] = found
                    break
            if key not in self._built:
                drafts = build.drafts(self._details(job, reuse.voucher()))
                self._built[key] = self._transaction.commit(drafts)
        return next(entry for entry in self._built[key] if entry.name == job.candidate.name)

    def _details(self, job: Job, voucher: Voucher) -> Details:
        return Details(
            origin=job.candidate.pin.public().as_origin(),
            description=job.candidate.description,
            key=job.key,
            platform=self._sources.target.name,
            layout="part" if job.candidate.pin.is_ingredient else "",
            voucher=voucher,
        )

    def _heading(self, candidate: Candidate) -> str:
        pin = candidate.pin
        if isinstance(pin, Fittable) and (joined := pin.joined_add_ons()):
            return f"joining {', '.join(joined)} to {candidate}"
        place, alias = self._sources.place_name(pin), self._sources.release_alias(pin)
        runtime = ", on the environment's newer C library" if pin.is_adapted() else ""
        return f"installing {candidate} from {place}{f' ({alias})' if alias else ''}{runtime}"

    def _warn_if_incomplete(self, entry: Entry) -> None:
        for note in entry.manifest.details.omissions:
            self._report.warn(
                f"the {note.file} {unescape_path(note.problem)}; "
                f"whatever in {entry} needs the files that it makes may not work"
            )
