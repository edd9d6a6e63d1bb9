"""Signed repositories: packages by name, and a cache of what the sources would have to make."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from xls.model.candidate import Candidate
from xls.model.vouchers import Voucher
from xls.sources.base import Context
from xls.sources.remotes import Remote
from xls.store.entry import Entry
from xls.store.transaction import Transaction

if TYPE_CHECKING:
    from xls.sources.repository.client import Repository
    from xls.sources.repository.index import Build, Release


class Repositories:
    """A project's vendor folder stands in for other sources, and offers nothing by name."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @cached_property
    def _repositories(self) -> list["Repository"]:
        opened = []
        for remote in (self.context.vendor, *self.context.remotes):
            if remote and not remote.recipes:
                from xls.sources.repository.client import Repository

                opened.append(Repository(remote, self.context))
        return opened

    def at(self, remote: Remote) -> "Repository":
        return next(one for one in self._repositories if one.remote is remote)

    def build_of(self, entry_id: str) -> "Build | None":
        for repository in self._repositories:
            if release := repository.release_of(entry_id):
                return repository.verified(release)
        return None

    def fetch(self, entry_id: str, transaction: Transaction) -> Entry | None:
        """Even if the store has it."""
        for repository in self._repositories:
            if release := repository.release_of(entry_id):
                return self._fetch(repository, [release], transaction, again=True)[0]
        return None

    def made_from(
        self, key: str, names: Sequence[str]
    ) -> "tuple[Repository, list[Release]] | None":
        """The first that has, for each of `names`, what the inputs with this key give."""
        for repository in self._repositories:
            found = {}
            for name in names:
                for release in repository.releases(name):
                    if release.build.key == key and not release.yanked:
                        found[name] = release
            if len(found) == len(names):
                return repository, list(found.values())
        return None

    def substitute(self, key: str, names: Sequence[str], transaction: Transaction) -> list[Entry]:
        if not (offer := self.made_from(key, names)):
            return []
        repository, releases = offer
        entries = self._fetch(repository, releases, transaction)
        if not repository.by_project:
            transaction.store.index.register([], {key: [entry.id for entry in entries]})
        return entries

    def similar(
        self, candidate: Candidate, fits: Callable[[Sequence[str]], bool], transaction: Transaction
    ) -> Entry | None:
        """An entry of that name, version and runtime whose references fit, under any key."""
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
        fetch = Fetch(repository, transaction, voucher, self.context.target)
        return fetch.entries(releases, again=again)
