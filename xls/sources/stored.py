"""The store as a source of packages."""

from collections.abc import Iterable, Iterator

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.names import split_id
from xls.model.origins import FromFolder
from xls.model.versions import version_key
from xls.store.store import Store


class StoreSource:
    def __init__(self, store: Store) -> None:
        self._store = store

    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        entries = self._store.named(name)
        for entry in sorted(entries, key=lambda entry: version_key(entry.version), reverse=True):
            candidate = Candidate.stored(entry.manifest)
            # `deb:gcc` lacks what the catalogue's recipe adds, so it does not answer for `gcc`.
            shadowed = candidate.plain_debian and catalog.has(name) and not debian
            # A project's patch answers only within that project.
            if not shadowed and not isinstance(candidate.origin, FromFolder):
                yield candidate

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        for summary in self._store.index.summaries():
            if not summary.part and (entry := self._store.find(summary.id)):
                yield *split_id(summary.id)[:2], entry.manifest.details.description
