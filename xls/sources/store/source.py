"""The store as a source. An entry answers on its voucher's word, never on its own."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xls.model.candidate import Candidate
from xls.model.details import Details
from xls.model.errors import XlsError
from xls.model.manifest import Manifest
from xls.model.names import ENTRY_ID, split_id
from xls.model.pins import Origin, Pin, ReadyMade
from xls.model.specs import Spec
from xls.model.text import escape_path, unescape_path
from xls.model.versions import version_key
from xls.model.vouchers import USER, Voucher
from xls.resolve.lockfile import Locked, damaged
from xls.resolve.plan import Step
from xls.sources.base import Context, Source, Summary
from xls.sources.job import Job, Substituter
from xls.sources.store.pins import Ingested, LockedEntry
from xls.store.entry import Entry
from xls.store.transaction import Transaction

if TYPE_CHECKING:
    from xls.prefix.ingest import Package


class StoreSource(Source):
    name = "store"
    pins = (ReadyMade, Ingested)

    def __init__(
        self, context: Context, pin_of: Callable[[Origin], Pin], substituter: Substituter
    ) -> None:
        self.context, self._store = context, context.store
        self._pin_of, self._substituter = pin_of, substituter
        self._locked: dict[str, tuple[str, ...]] = {}
        """What each entry of the lockfile depends on; the store may not have them yet."""

    @property
    def voucher(self) -> Voucher:
        return USER

    def candidate(self, manifest: Manifest) -> Candidate:
        details, target = manifest.details, self.context.target.name
        pin = self._pin_of(details.origin)
        if not (pin.from_registry and details.vouched_by.covers_origin):
            pin = ReadyMade(pin.runtime())
        host = self.context.host.name
        platform = details.platform_nearest(target, host=host)
        here = f"this is {host}" if target == host else f"is wanted for {target}"
        return Candidate(
            manifest.name,
            manifest.version,
            pin,
            manifest.id,
            details.description,
            compiler=manifest.interface.compiler,
            library="lib" in manifest.interface.exports,
            problem=f"it is for {platform}, and {here}" if platform != target else "",
            voucher=details.vouched_by,
            by_hash_only=pin.is_adapted()
            or details.incomplete
            or not details.vouched_by.is_home_wide,
        )

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        entries = self._store.named(package.name)
        for entry in sorted(entries, key=lambda entry: version_key(entry.version), reverse=True):
            try:
                candidate = self.candidate(entry.manifest)
            except XlsError:
                if entry.path.exists():
                    raise
                continue  # Collected meanwhile.
            if not self._store.lost_below(entry):
                yield candidate

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        for summary in self._store.summaries():
            entry = None if summary.part else self._store.find(summary.id)
            if not entry or not self._store.is_for(entry, self.context.target):
                continue
            if entry.manifest.details.vouched_by.is_home_wide:
                yield Summary(
                    entry.name, entry.version, entry.manifest.details.description, "store"
                )

    def ingest(
        self, transaction: Transaction, source: Path, package: "Package", deps: Sequence[Entry]
    ) -> Entry:
        from xls.prefix.ingest import ingest_into

        pin = Ingested(
            source=escape_path(os.path.abspath(source)),
            prefixes=tuple(map(escape_path, package.prefixes)),
            host_libraries=tuple(map(escape_path, package.host_libraries)),
            leave=tuple(map(escape_path, package.leave)),
            freeze=package.freeze,
        )
        details = Details(pin.as_origin(), platform=package.platform.name, voucher=USER)
        return ingest_into(transaction, source, package, deps, details)

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        if isinstance(pin, Ingested) and pin.source and os.path.exists(unescape_path(pin.source)):
            return Candidate(manifest.name, manifest.version, pin)
        return None

    def realise(self, job: Job) -> Entry:
        """Only a repair can make one of these: its files are read again from where they were."""
        from xls.prefix.ingest import Package, donors_for
        from xls.store.reassemble import reassemble

        pin, entry = job.candidate.pin, job.replacing
        assert isinstance(pin, Ingested) and entry
        package = Package(
            entry.name,
            entry.version,
            job.target,
            prefixes=tuple(map(unescape_path, pin.prefixes)),
            host_libraries=tuple(map(unescape_path, pin.host_libraries)),
            leave=tuple(map(unescape_path, pin.leave)),
            freeze=pin.freeze,
        )
        deps = [job.transaction.require(dep) for dep in entry.manifest.deps]
        source = Path(unescape_path(pin.source))
        donors = donors_for(entry, job.transaction, source, package, deps)
        return reassemble(job.transaction, entry, donors)

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return {"store": LockedEntry}

    def _references(self, entry_id: str) -> tuple[str, ...]:
        if entry_id in self._locked:
            return self._locked[entry_id]
        offered = None if self._store.find(entry_id) else self._substituter.references(entry_id)
        return self._store.get(entry_id).manifest.deps if offered is None else offered

    def lock(self, steps: Sequence[Step]) -> Iterator[Locked]:
        chosen = {step.candidate.entry for step in steps}
        closure, seen = list(chosen), set(chosen)
        for entry_id in closure:
            name, version, digest = split_id(entry_id)
            references = self._references(entry_id)
            closure += set(references) - seen
            seen.update(references)
            yield LockedEntry(
                name=name,
                version=version,
                platform=self.context.target.name,
                origin="store",
                checksum=f"xls:{digest}",
                indirect=entry_id not in chosen,
                dependencies=references,
            )

    def unlock(self, records: Sequence[Locked]) -> Iterable[Candidate]:
        for record in records:
            assert isinstance(record, LockedEntry)
            if not ENTRY_ID.fullmatch(record.entry):
                raise damaged(record, "its name, version or checksum is malformed")
            self._locked[record.entry] = record.dependencies
            if not record.indirect:
                yield Candidate(record.name, record.version, ReadyMade(), record.entry)
