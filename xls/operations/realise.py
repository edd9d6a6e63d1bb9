"""Making the entries of a plan, each by its own source."""

import functools
from collections.abc import Callable, Collection, Sequence

from xls.fs.parallel import in_parallel
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.vouchers import Voucher
from xls.operations.resolver import Preferences, resolve
from xls.resolve.plan import Step, in_order
from xls.sources.job import Job
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.transaction import Transaction


def obtain(
    specs: Sequence[Spec],
    sources: Sources,
    transaction: Transaction,
    preferences: Preferences = Preferences(),
) -> list[Entry]:
    """Resolve `specs` and make their entries."""
    try:
        return Realiser(sources, transaction).realise(resolve(specs, sources, preferences))
    except XlsError as error:
        if error.code != "dropped":
            raise
    sources = sources.refreshed()  # The cached index is behind the mirror.
    return Realiser(sources, transaction).realise(resolve(specs, sources, preferences))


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
        self._sources, self._transaction = sources, transaction
        self._locked, self._requested = locked, requested
        self._made: dict[Step, Entry] = {}

    def realise(self, roots: Sequence[Step]) -> list[Entry]:
        """An entry for each of `roots`. Builds that do not need each other run side by side."""
        pending = [step for step in in_order(roots) if step not in self._made]
        while pending:
            ready = [step for step in pending if self._made.keys() >= {*step.deps, *step.tools}]
            together = [step for step in ready if self._sources.of(step.candidate.pin).concurrent]
            self._made |= {step: self._entry(step) for step in ready if step not in together}
            self._made |= zip(together, in_parallel(self._entry, together), strict=True)
            pending = [step for step in pending if step not in self._made]
        return [self._made[root] for root in roots]

    def remake(self, step: Step, damaged: Entry, voucher: Voucher) -> None:
        """Make a step's entry afresh, trusting no earlier result."""
        self.realise([*step.deps, *step.tools])
        self._make(step, lambda: voucher, replacing=damaged)

    def _entry(self, step: Step) -> Entry:
        candidate, transaction = step.candidate, self._transaction
        if candidate.entry:
            entry = transaction.keep(candidate.entry)
            entry = entry or self._sources.substituter.fetch(candidate.entry, transaction)
            if entry:
                return entry
            if not candidate.pin.from_registry:
                raise self._missing(candidate)
        return self._make(step, functools.cache(lambda: self._voucher(candidate)))

    def _make(
        self, step: Step, voucher: Callable[[], Voucher], *, replacing: Entry | None = None
    ) -> Entry:
        job = Job(
            candidate=step.candidate,
            deps=[self._made[dep] for dep in step.deps],
            tools=[self._made[tool] for tool in step.tools],
            target=self._sources.target,
            transaction=self._transaction,
            substituter=self._sources.substituter,
            voucher=voucher,
            locked=self._locked,
            requested=step.candidate.pin in self._requested,
            replacing=replacing,
        )
        return self._sources.of(step.candidate.pin).realise(job)

    def _voucher(self, candidate: Candidate) -> Voucher:
        """In a project, a candidate is the project's word alone until its source confirms it."""
        source, project = self._sources.of(candidate.pin), self._sources.context.project
        return project if project and not source.confirms(candidate) else source.voucher

    def _missing(self, candidate: Candidate) -> XlsError:
        cause = f"{candidate.entry} is not in the store, and xls has nothing to make it from"
        for other in self._transaction.store.named(candidate.name):
            if other.version == candidate.version:
                cause += f"; the checksum of the one here, {other.hash}, differs"
                break
        return XlsError(
            "missing-entry",
            cause,
            "ingest the same files, or add a repository that has it; in a project, "
            f"`xls lock --upgrade-package {candidate.name}` takes another build",
        )
