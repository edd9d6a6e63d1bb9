"""The resolver, set up with a home's sources."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xls import catalog
from xls.home import Home
from xls.model.candidate import Candidate, Source
from xls.model.errors import XlsError, nearest
from xls.model.origins import FromRepository
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import version_key
from xls.resolve.plan import Step, resolve
from xls.resolve.universe import Universe
from xls.sources.stored import StoreSource

if TYPE_CHECKING:
    from xls.workflows.building.book import Book


def debian_source(home: Home) -> Source:
    from xls.sources.debian.source import DebianSource

    return DebianSource(home.debian)


def recipe_folders(home: Home) -> list[Path]:
    return [Path(remote.location) for remote in home.registry.all() if remote.recipes]


def added_sources(home: Home, book: "Book | None" = None) -> list[Source]:
    sources: list[Source] = []
    for remote in home.registry.all():
        if remote.recipes:
            from xls.workflows.building.book import Book, Options, RecipeSource

            sources.append(RecipeSource(book or Book(home, Options()), [Path(remote.location)]))
        else:
            from xls.workflows.sharing.receiving import open_repository

            sources.append(open_repository(home, remote))
    return sources


def _host_problem(spec: Spec) -> str:
    from xls.sources.host import host_problem

    return host_problem(spec)


class Wishes(Value, frozen=True):
    kept: Mapping[str, Sequence[Candidate]] = {}
    """Earlier choices, which stay while they fit."""
    upgrade: Collection[str] = ()
    """The names that get the newest version that fits, and never an older one than is kept."""
    patches: Mapping[str, Candidate] = {}
    shunned: Collection[str] = ()
    """Entries of the store that are damaged."""
    portable: bool = False
    """Whether a version that others can get too is preferred to the same one in the store."""


class Chooser:
    """A name is looked up in the store, the added sources, then the catalogue or else Debian."""

    def __init__(
        self, home: Home, wishes: Wishes = Wishes(), *, book: "Book | None" = None
    ) -> None:
        self.home, self._wishes, self._book = home, wishes, book
        self._store = StoreSource(home.store, wishes.shunned)
        self._unreachable: XlsError | None = None

    @cached_property
    def added(self) -> list[Source]:
        return added_sources(self.home, self._book)

    def _nearby(self, name: str, debian: bool) -> Iterator[Candidate]:
        def elsewhere() -> Iterator[Candidate]:
            return (one for source in self.added for one in source.offers(name, debian=debian))

        for stored in self._store.offers(name, debian=debian):
            if self._wishes.portable and not stored.suite:
                yield from (one for one in elsewhere() if one.version == stored.version)
            yield stored
        yield from elsewhere()

    def offers(self, name: str, debian: bool) -> Iterator[Candidate]:
        if name in self._wishes.patches:
            yield self._wishes.patches[name]
        elif name in self._wishes.upgrade:
            yield from self._upgrades(name, debian)
        else:
            yield from self._nearby(name, debian)
            try:
                yield from debian_source(self.home).offers(name, debian=debian)
            except XlsError as error:
                if error.code not in ("network", "offline") or catalog.has(name) or debian:
                    raise
                self._unreachable = error  # What is nearby may still explain a failure best.

    def _upgrades(self, name: str, debian: bool) -> Iterator[Candidate]:
        present = self._wishes.kept.get(name, ())
        floor = min((version_key(one.version) for one in present), default=())
        nearby = sorted(
            self._nearby(name, debian), key=lambda c: version_key(c.version), reverse=True
        )
        # A package of the user's own is not replaced by one of Debian's that shares its name.
        yield from (one for one in nearby if version_key(one.version) > floor and _is_offer(one))
        if all(one.suite for one in present or nearby) and not any(map(_is_offer, nearby)):
            for one in debian_source(self.home).offers(name, debian=debian):
                if version_key(one.version) >= floor:
                    yield from (other for other in present if _same_packages(other, one))
                    yield one
        yield from (one for one in nearby if version_key(one.version) >= floor and not one.suite)
        yield from present
        yield from nearby

    def _names(self, wanted: Sequence[Spec]) -> list[str]:
        sources = [self._store, *self.added]
        known = [*catalog.names(), *(row[0] for source in sources for row in source.summaries())]
        if self._unreachable or any(
            nearest(spec.name, set(known) - {spec.name}) for spec in wanted
        ):
            return known
        return [name.removeprefix("deb:") for name, _, _ in debian_source(self.home).summaries()]

    def plan(self, specs: Sequence[Spec]) -> list[Step]:
        wishes = self._wishes
        moving = {*wishes.upgrade, *wishes.patches}
        universe = Universe(
            self.offers,
            kept={name: kept for name, kept in wishes.kept.items() if name not in moving},
            names=lambda: self._names([spec for spec in specs if spec.name not in wishes.kept]),
            host_problem=_host_problem,
        )
        try:
            return resolve(specs, universe)
        except XlsError as error:
            if (gap := self._unreachable) is None or error.code not in ("no-package", "no-version"):
                raise
            if "xls search" in error.remedy:  # Nothing like it is known here.
                raise gap from error
            cause = f"{error.cause} (Debian was not searched: {gap.cause})"
            raise XlsError(error.code, cause, error.remedy) from error


def _is_offer(candidate: Candidate) -> bool:
    """Whether a repository has taken over one of Debian's tools."""
    return isinstance(candidate.origin, FromRepository) and bool(candidate.suite)


def _same_packages(kept: Candidate, offered: Candidate) -> bool:
    """Whether only the date of the index differs, which must not churn a lockfile."""
    files = [getattr(one.origin, "debs", None) for one in (kept, offered)]
    return not kept.entry and kept.suite == offered.suite and files[0] == files[1]
