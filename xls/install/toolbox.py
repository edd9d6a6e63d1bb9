"""Resolving and making tools in one go, for whoever needs them before there can be a plan."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from xls.install.helpers import StoredHelpers, commands_of
from xls.install.pipeline import Pipeline
from xls.install.plan import not_the_users_own, plan_tools
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec
from xls.store.entry import Entry
from xls.store.readers import for_using
from xls.store.transaction import Transaction

T = TypeVar("T")


def with_current_indexes(sources: Sources, attempt: Callable[[Sources], T]) -> T:
    """A plan from a cached index may name files that have since gone. Then a new one is made."""
    try:
        return attempt(sources)
    except XlsError as error:
        if error.code != Code.DROPPED:
            raise
    return attempt(sources.refreshed())


def obtain(
    specs: Sequence[Spec],
    sources: Sources,
    transaction: Transaction,
    preferences: Preferences = Preferences(),
) -> list[Entry]:
    """An entry for each of `specs`, fitted to the others."""

    def attempt(sources: Sources) -> list[Entry]:
        plan = plan_tools(resolve(specs, sources, preferences), sources)
        return Pipeline(plan, sources, transaction).carry_out()

    return with_current_indexes(sources, attempt)


class Toolbox(StoredHelpers):
    def __init__(self, sources: Sources) -> None:
        super().__init__(sources.context.store)
        self._sources = sources

    def offers(self, package: Spec) -> Iterable[Candidate]:
        return self._sources.offers(package)

    def stored_tools(self, specs: Sequence[Spec]) -> Sequence[Entry]:
        """They are the host's platform's. The collector spares them while this process lives."""
        native = self._sources.on(self._sources.context.host)
        with for_using(self._store) as transaction:
            entries = obtain(specs, native, transaction, not_the_users_own(specs, native))
            commands_of(specs, entries, transaction)
        return entries

    def stored_tool(self, package: str) -> Entry:
        return self.stored_tools([parse_spec(package)])[0]
