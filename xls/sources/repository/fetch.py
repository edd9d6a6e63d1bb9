"""Fetching releases of one repository, with all that they need, into the store."""

from collections.abc import Sequence

from xls.fs.parallel import in_parallel
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.names import short
from xls.model.platform import Platform
from xls.model.report import Advance, counted
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.sources.repository import xcs
from xls.sources.repository.arrivals import as_received, commit_arrivals, with_details
from xls.sources.repository.client import Repository
from xls.sources.repository.index import REPUBLISH, Build, Release
from xls.store.entry import Entry
from xls.store.transaction import Transaction


class Fetch(Value, frozen=True):
    repository: Repository
    transaction: Transaction
    voucher: Voucher
    target: Platform

    def entries(self, releases: Sequence[Release], *, again: bool = False) -> list[Entry]:
        """With `again`, these are fetched even if the store has them."""
        roots = [self.repository.verified(release) for release in releases]
        builds = self._missing(roots, again=again)
        label = f"fetching {counted(len(builds), 'package')}"
        size = sum(build.size for build in builds)
        with self.transaction.store.report.progress(label, size, in_bytes=True) as advance:
            largest_first = sorted(builds, key=lambda build: -build.size)
            arrivals = in_parallel(lambda one: self._receive(one, advance), largest_first, jobs=4)
        if arrivals:
            commit_arrivals(self.transaction, arrivals)
        entries = [self.transaction.require(build.id) for build in roots]
        for entry, build in zip(entries, roots, strict=True):  # For those that were there already.
            self.transaction.vouch(entry, self._details(entry.manifest.details, build))
        return entries

    def _missing(self, roots: Sequence[Build], *, again: bool) -> list[Build]:
        """A package's dependencies come from its own repository."""
        wanted: dict[str, Build] = {}
        level = [build for build in roots if again or not self._has(build.id)]
        while level:
            wanted |= {build.id: build for build in level}
            needed = {dep for build in level for dep in build.references} - wanted.keys()
            absent = [dep for dep in sorted(needed) if not self._has(dep)]
            level = in_parallel(self._look_up, absent, jobs=4)
        return list(wanted.values())

    def _has(self, entry_id: str) -> bool:
        """What came for another platform is fetched again, so that the store learns of both."""
        entry = self.transaction.keep(entry_id)
        return bool(entry and self.transaction.store.is_for(entry, self.target))

    def _look_up(self, entry_id: str) -> Build:
        if release := self.repository.release_of(entry_id):
            return self.repository.verified(release)
        cause = f"the repository {self.repository.remote.name} lacks {entry_id}, or is not cached"
        raise XlsError(Code.MISSING_ENTRY, cause, f"go online, or {REPUBLISH}")

    def _receive(self, build: Build, advance: Advance) -> xcs.Arrival:
        what = f"{short(build.id)} from {self.repository.remote.name}"
        file = self.repository.artifact(build, advance)
        arrival = xcs.receive(file, self.transaction.tree(), self.transaction.tree(), what)
        manifest = arrival.manifest
        if (manifest.id, manifest.hash, manifest.deps) != (build.id, build.hash, build.references):
            raise xcs.refusal(what, "it is not the entry that was signed")
        return with_details(arrival, self._details(manifest.details, build))

    def _details(self, claimed: Details, build: Build) -> Details:
        return as_received(claimed, voucher=self.voucher, platform=build.platform, key=build.key)
