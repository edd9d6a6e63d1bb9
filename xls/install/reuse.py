"""Taking an entry that exists already, here or in a repository, in place of making it."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.names import split_id
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.sources.abilities import InParts
from xls.sources.registry import Sources
from xls.sources.roster import pin_of
from xls.store.entry import Entry
from xls.store.transaction import Transaction


class Reuse(Value, frozen=True):
    candidate: Candidate
    sources: Sources
    transaction: Transaction
    voucher: Callable[[], Voucher]
    """Who stands behind the candidate. Finding that out may take a look at an index."""

    def ready_made(self) -> Entry | None:
        """The entry that the candidate names. None if that is gone, and can be made again."""
        candidate, store, context = self.candidate, self.transaction.store, self.sources.context
        entry = self.transaction.keep(candidate.entry)
        # What only a project has vouched for is fetched again when a repository offers it.
        is_offer = not (candidate.voucher or context.project)
        is_foreign = entry and not store.is_for(entry, context.target)
        is_vouched = entry and entry.manifest.details.vouched_by.is_home_wide
        if not entry or is_foreign or (is_offer and not is_vouched):
            fetched = self.sources.repositories.fetch(candidate.entry, self.transaction)
            if entry and is_foreign and not fetched:
                raise self._foreign(entry)
            entry = fetched or entry
        if entry is None and not candidate.pin.from_registry:
            raise self._missing()
        return entry

    def made_from(self, key: str, names: Sequence[str], *, substitute: bool) -> list[Entry]:
        """What the inputs with this key have given before: an entry for each of `names`."""
        found = self.transaction.made_from(key)
        if not found and substitute:
            fetched = self.sources.repositories.substitute(key, names, self.transaction)
            found = self.transaction.made_from(key)
            if not found:  # If anyone says that the key gives these, it is the project alone.
                return fetched
        for entry in found:
            self._vouch_for(entry)
        return found

    def _vouch_for(self, entry: Entry) -> None:
        details = entry.manifest.details
        if details.vouched_by.covers_origin or not self.voucher().outranks(details.vouched_by):
            return
        details = replace(details, voucher=self.voucher())
        if self.voucher().covers_origin:
            details = replace(details, origin=self.candidate.pin.public().as_origin())
        self.transaction.vouch(entry, details)

    def made_by_another_release(self, using: Sequence[Entry]) -> Entry | None:
        """An entry of just this pin, under any key. Keys change with xls and its catalogue, but a
        home or a vendor folder must go on serving its lockfile."""
        candidate, store = self.candidate, self.transaction.store
        source, pin = self.sources.of(candidate.pin), candidate.pin.public()
        parts = source.parts(pin) if isinstance(source, InParts) else ()
        versions = {(part.name, part.version) for part in parts}
        ids = {entry.name: entry.id for entry in using}

        def fit(references: Sequence[str]) -> bool:
            if parts:
                return bool(references) and {split_id(one)[:2] for one in references} <= versions
            return all(ids.get(split_id(one)[0], one) == one for one in references)

        def is_of_pin(entry: Entry) -> bool:
            return pin_of(entry.manifest.details.origin).gives_same(pin)

        for entry in store.named(candidate.name):
            details = entry.manifest.details
            is_believed = details.vouched_by.covers_origin or not details.received
            is_fitting = store.is_for(entry, self.sources.target) and fit(entry.manifest.deps)
            if is_believed and is_fitting and is_of_pin(entry):
                return self.transaction.keep(entry.id)
        if store.fixed:
            return None
        similar = self.sources.repositories.similar(candidate, fit, self.transaction)
        return similar if similar and (parts or is_of_pin(similar)) else None

    def _foreign(self, entry: Entry) -> XlsError:
        target, host = self.sources.target.name, self.sources.context.host.name
        platform = entry.manifest.details.platform_nearest(target, host=host)
        cause = f"{entry} is for {platform}, not for {target}"
        return XlsError(Code.PLATFORM, cause, f"get a build of it for {target}")

    def _missing(self) -> XlsError:
        candidate = self.candidate
        cause = f"{candidate.entry} is not in the store, and xls has nothing to make it from"
        for other in self.transaction.store.named(candidate.name):
            if other.version == candidate.version:
                cause += f"; the checksum of the one here, {other.hash}, differs"
                break
        return XlsError(
            Code.MISSING_ENTRY,
            cause,
            "ingest the same files, or add a repository that has it; in a project, "
            f"`xls lock --upgrade-package {candidate.name}` takes another build",
        )
