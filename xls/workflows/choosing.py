"""The resolver, set up with a home's sources."""

from collections.abc import Iterator, Mapping, Sequence

from xls import catalog
from xls.home import Home
from xls.model.candidate import Candidate, Source
from xls.model.errors import XlsError, nearest
from xls.model.specs import Spec
from xls.resolve.plan import Step, resolve
from xls.resolve.universe import Universe
from xls.sources.stored import StoreSource


def debian_source(home: Home) -> Source:
    from xls.sources.debian.source import DebianSource

    return DebianSource(home.debian)


class Chooser:
    """A name is looked up in the store, then the catalogue or else Debian."""

    def __init__(self, home: Home, kept: Mapping[str, Sequence[Candidate]] = {}) -> None:
        self.home = home
        self._kept = kept
        self._store = StoreSource(home.store)
        self._unreachable: XlsError | None = None

    def _lookup(self, name: str, debian: bool) -> Iterator[Candidate]:
        yield from self._store.offers(name, debian=debian)
        try:
            yield from debian_source(self.home).offers(name, debian=debian)
        except XlsError as error:
            if error.code not in ("network", "offline") or catalog.has(name) or debian:
                raise
            self._unreachable = error  # What the store has may still explain the failure best.

    def _names(self, wanted: Sequence[Spec]) -> list[str]:
        known = [*catalog.names(), *(name for name, _, _ in self._store.summaries())]
        if self._unreachable or any(
            nearest(spec.name, set(known) - {spec.name}) for spec in wanted
        ):
            return known
        return [name.removeprefix("deb:") for name, _, _ in debian_source(self.home).summaries()]

    def plan(self, specs: Sequence[Spec]) -> list[Step]:
        unknown = [spec for spec in specs if spec.name not in self._kept]
        universe = Universe(self._lookup, kept=self._kept, names=lambda: self._names(unknown))
        try:
            return resolve(specs, universe)
        except XlsError as error:
            if (gap := self._unreachable) is None or error.code not in ("no-package", "no-version"):
                raise
            if "xls search" in error.remedy:  # Nothing like it is known here.
                raise gap from error
            cause = f"{error.cause} (Debian was not searched: {gap.cause})"
            raise XlsError(error.code, cause, error.remedy) from error
