"""What the store offers. An entry answers on its voucher's word, never on its own."""

from collections.abc import Iterator, Sequence

from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.manifest import Manifest
from xls.model.pins import ReadyMade
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.sources.abilities import Summary
from xls.sources.base import Context
from xls.sources.roster import pin_of


class Stored:
    def __init__(self, context: Context) -> None:
        self.context, self._store = context, context.store

    def candidate(self, manifest: Manifest) -> Candidate:
        details, target = manifest.details, self.context.target.name
        pin = pin_of(details.origin)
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
            or bool(pin.fellows())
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
