"""Making the entries of a plan, each by its own source."""

import functools
from collections.abc import Callable, Collection, Sequence

from xls.fs.parallel import in_parallel
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.vouchers import Voucher
from xls.operations.resolver import Preferences, resolve
from xls.resolve.plan import Step, in_order
from xls.sources.base import Source
from xls.sources.job import UNAVAILABLE, Job
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.transaction import Transaction


def obtain(
    specs: Sequence[Spec],
    sources: Sources,
    transaction: Transaction,
    preferences: Preferences = Preferences(),
    *,
    beside: Sequence[Candidate] = (),
) -> list[Entry]:
    """Resolve `specs` and make their entries, fitted to each other and to the tools `beside` them.
    The entries of those come last."""

    def attempt(sources: Sources) -> list[Entry]:
        steps = [*resolve(specs, sources, preferences), *map(Step, beside)]
        return Realiser(sources, transaction).realise_together(steps)

    try:
        return attempt(sources)
    except XlsError as error:
        if error.code != Code.DROPPED:
            raise
    return attempt(sources.refreshed())  # The cached index is behind the mirror.


class Realiser:
    """`locked` says that no newer version could stand in. `requested` are the pins of the recipes
    that were named to `xls build`."""

    def __init__(
        self,
        sources: Sources,
        transaction: Transaction,
        *,
        locked: bool = False,
        requested: Collection[Pin] = (),
    ) -> None:
        self._sources, self._transaction, self.target = sources, transaction, sources.target
        self._locked, self._requested = locked, requested
        self._made: dict[Step, Entry] = {}

    def realise(self, roots: Sequence[Step]) -> list[Entry]:
        """An entry for each of `roots`. Builds that do not need each other run side by side."""
        pending = [step for step in in_order(roots) if step not in self._made]
        waves: dict[int, list[Step]] = {}
        depths: dict[Step, int] = {}
        for step in pending:
            below = (depths.get(one, 0) for one in (*step.deps, *step.tools))
            depths[step] = 1 + max(below, default=0)
            waves.setdefault(depths[step], []).append(step)
        for ready in waves.values():
            owners = {step: self._sources.of(step.candidate.pin) for step in ready}
            together = [step for step in ready if owners[step].concurrent]
            jobs = max((owners[step].at_once for step in together), default=0)
            self._made |= {step: self._entry(step) for step in ready if step not in together}
            self._made |= zip(together, in_parallel(self._entry, together, jobs=jobs), strict=True)
        return [self._made[root] for root in roots]

    @property
    def entries(self) -> list[Entry]:
        """All that it has made or found so far."""
        return list(dict.fromkeys(self._made.values()))

    def realise_together(self, roots: Sequence[Step]) -> list[Entry]:
        """As `realise`, for the tools of one environment: their sources first give them one
        runtime, and then give each its add-ons."""
        steps = list(roots)
        places: dict[Source, list[int]] = {}
        for place, step in enumerate(steps):
            places.setdefault(self._sources.of(step.candidate.pin), []).append(place)
        for source, own in places.items():
            aligned = source.align([steps[place].candidate for place in own])
            for place, candidate in zip(own, aligned, strict=True):
                steps[place] = self._adapted(steps[place], candidate)
        entries = self.realise(steps)
        for source, own in places.items():
            joined = source.join([steps[at].candidate for at in own], [entries[at] for at in own])
            for place, candidate in zip(own, joined, strict=True):
                steps[place] = self._adapted(steps[place], candidate)
        return self.realise(steps)

    def _adapted(self, step: Step, candidate: Candidate) -> Step:
        """A tool whose packages cannot be had stays as it is; the others still install."""
        if candidate == step.candidate:
            return step
        adapted = Step(candidate, step.deps, step.tools)
        try:
            self.realise([adapted])
        except XlsError as error:
            if error.code not in UNAVAILABLE:
                raise
            self.realise([step])
            report = self._transaction.store.report
            report.warn(f"{candidate} is not fitted to the other tools, since {error.cause}")
            return step
        return adapted

    def remake(self, step: Step, damaged: Entry, voucher: Voucher) -> None:
        """Make a step's entry afresh, trusting no earlier result."""
        self.realise([*step.deps, *step.tools])
        self._make(step, lambda: voucher, replacing=damaged)

    def _entry(self, step: Step) -> Entry:
        candidate, transaction = step.candidate, self._transaction
        if candidate.entry:
            entry = transaction.keep(candidate.entry)
            # What only a project has vouched for is fetched again when a repository offers it.
            is_offer = not (candidate.voucher or self._sources.context.project)
            is_foreign = entry and not transaction.store.is_for(entry, self._sources.target)
            is_vouched = entry and entry.manifest.details.vouched_by.is_home_wide
            if not entry or is_foreign or (is_offer and not is_vouched):
                substituter = self._sources.substituter
                fetched = substituter.fetch(candidate.entry, transaction, again=True)
                if entry and is_foreign and not fetched:
                    raise self._foreign(entry)
                entry = fetched or entry
            if entry:
                return entry
            if not candidate.pin.from_registry:
                raise self._missing(candidate)
        return self._make(step, functools.cache(lambda: self._voucher(step)))

    def _make(
        self, step: Step, voucher: Callable[[], Voucher], *, replacing: Entry | None = None
    ) -> Entry:
        job = Job(
            candidate=step.candidate,
            deps=[self._made[dep] for dep in step.deps],
            tools=[self._made[tool] for tool in step.tools],
            target=self._sources.target,
            host=self._sources.context.host,
            transaction=self._transaction,
            substituter=self._sources.substituter,
            voucher=voucher,
            locked=self._locked,
            requested=step.candidate.pin in self._requested,
            replacing=replacing,
        )
        return self._sources.of(step.candidate.pin).realise(job)

    def _voucher(self, step: Step) -> Voucher:
        """In a project, a candidate is the project's word alone until its source confirms it. So is
        one that is made with what the project has brought, such as its own Python."""
        source, project = self._sources.of(step.candidate.pin), self._sources.context.project
        if project is None:
            return source.voucher
        used = [self._made[one].manifest.details for one in (*step.deps, *step.tools)]
        if all(one.vouched_by.is_home_wide for one in used) and source.confirms(step.candidate):
            return source.voucher
        return project

    def _foreign(self, entry: Entry) -> XlsError:
        target, host = self._sources.target.name, self._sources.context.host.name
        platform = entry.manifest.details.platform_nearest(target, host=host)
        cause = f"{entry} is for {platform}, not for {target}"
        return XlsError(Code.PLATFORM, cause, f"get a build of it for {target}")

    def _missing(self, candidate: Candidate) -> XlsError:
        cause = f"{candidate.entry} is not in the store, and xls has nothing to make it from"
        for other in self._transaction.store.named(candidate.name):
            if other.version == candidate.version:
                cause += f"; the checksum of the one here, {other.hash}, differs"
                break
        return XlsError(
            Code.MISSING_ENTRY,
            cause,
            "ingest the same files, or add a repository that has it; in a project, "
            f"`xls lock --upgrade-package {candidate.name}` takes another build",
        )
