"""The store as a source of packages."""

from collections.abc import Collection, Iterable, Iterator

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.names import split_id
from xls.model.origins import FromFolder
from xls.model.versions import version_key
from xls.store.store import Store


class StoreSource:
    def __init__(self, store: Store, shunned: Collection[str] = ()) -> None:
        self._store, self._shunned = store, shunned

    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        entries = [entry for entry in self._store.named(name) if entry.id not in self._shunned]
        for entry in sorted(entries, key=lambda entry: version_key(entry.version), reverse=True):
            try:
                candidate = Candidate.stored(entry.manifest)
            except XlsError:
                if entry.path.exists():
                    raise
                continue  # Collected meanwhile.
            # `deb:gcc` lacks what the catalogue's recipe adds, so it does not answer for `gcc`.
            shadowed = candidate.plain_debian and catalog.has(name) and not debian
            # A project's patch answers only within that project.
            own = isinstance(candidate.origin, FromFolder)
            if not (shadowed or own or self._store.lost_below(entry)):
                yield candidate

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        for summary in self._store.summaries():
            if not summary.part and (entry := self._store.find(summary.id)):
                yield *split_id(summary.id)[:2], entry.manifest.details.description
