"""Signed repositories as a source, and as a cache of what other sources would have to make."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xls.model.candidate import Candidate
from xls.model.pins import Origin, Pin
from xls.model.specs import Spec
from xls.model.vouchers import Voucher
from xls.resolve.lockfile import Locked
from xls.sources.base import Context, Source, Summary
from xls.sources.remotes import Remote
from xls.store.entry import Entry
from xls.store.transaction import Transaction

if TYPE_CHECKING:
    from xls.sources.repository.client import Repository
    from xls.sources.repository.index import Release


class FromRepository(Pin, frozen=True, tag="repository"):
    name: str
    suite: str = ""

    def runtime(self) -> str:
        return self.suite


class RepositorySource(Source):
    """A project's vendor folder stands in for other sources, and offers nothing by name."""

    name = "repository"
    pins = (FromRepository,)

    def __init__(
        self,
        context: Context,
        pin_of: Callable[[Origin], Pin],
        repositories: Sequence["Repository"] | None = None,
    ) -> None:
        self.context, self._pin_of = context, pin_of
        self._opened = repositories

    @property
    def _repositories(self) -> Sequence["Repository"]:
        if self._opened is None:
            self._opened = list(self._open())
        return self._opened

    def _open(self) -> Iterator["Repository"]:
        for remote in (self.context.vendor, *self.context.remotes):
            if remote and not remote.recipes:
                from xls.sources.repository.client import Repository

                yield Repository(remote, self.context)

    def serving(self, remote: Remote) -> Source | None:
        own = [repository for repository in self._repositories if repository.remote is remote]
        return RepositorySource(self.context, self._pin_of, own) if own else None

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        for repository in self._repositories:
            for release in repository.on_offer(package.name):
                build = release.build
                yield Candidate(
                    build.name,
                    build.version,
                    FromRepository(repository.remote.name, build.suite),
                    build.id,
                    build.description,
                    compiler=build.compiler,
                    library=build.library,
                    yanked=release.yanked,
                )

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        for repository in self._repositories:
            yield from repository.summaries()

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return {}  # Its packages are locked by hash, as any entry is.

    def references(self, entry_id: str) -> tuple[str, ...] | None:
        for repository in self._repositories:
            if release := repository.release_of(entry_id):
                return repository.verified(release).references
        return None

    def fetch(
        self, entry_id: str, transaction: Transaction, *, again: bool = False
    ) -> Entry | None:
        for repository in self._repositories:
            if release := repository.release_of(entry_id):
                return self._fetch(repository, [release], transaction, again=again)[0]
        return None

    def substitute(self, key: str, names: Sequence[str], transaction: Transaction) -> list[Entry]:
        for repository in self._repositories:
            found = {}
            for name in names:
                for release in repository.releases(name):
                    if release.build.key == key and not release.yanked:
                        found[name] = release
            if len(found) == len(names):
                entries = self._fetch(repository, list(found.values()), transaction)
                if not repository.by_project:
                    transaction.store.index.register([], {key: [entry.id for entry in entries]})
                return entries
        return []

    def similar(
        self, candidate: Candidate, fits: Callable[[Sequence[str]], bool], transaction: Transaction
    ) -> Entry | None:
        for repository in self._repositories:
            for release in repository.releases(candidate.name):
                build = release.build
                is_same = (build.version, build.suite) == (candidate.version, candidate.runtime)
                if is_same and not release.yanked and fits(build.references):
                    return self._fetch(repository, [release], transaction)[0]
        return None

    def _fetch(
        self,
        repository: "Repository",
        releases: Sequence["Release"],
        transaction: Transaction,
        *,
        again: bool = False,
    ) -> list[Entry]:
        from xls.sources.repository.fetch import Fetch

        voucher = Voucher("repository", repository.remote.name)
        # What only a lockfile can still ask for must not come back on offer through the store.
        withdrawn = any(release.hidden or release.yanked for release in releases)
        if self.context.project and (repository.by_project or withdrawn):
            voucher = self.context.project
        fetch = Fetch(repository, transaction, self._pin_of, voucher, self.context.target)
        return fetch.entries(releases, again=again)

    def install_file(self, file: Path, transaction: Transaction) -> list[Entry]:
        from xls.sources.repository.files import FileInstaller

        return FileInstaller(transaction, self.context.target, self._pin_of).install(file)
