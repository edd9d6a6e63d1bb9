"""What a source is given to make one entry."""

from collections.abc import Callable, Sequence
from typing import Protocol

from msgspec.structs import replace

from xls.model.candidate import Candidate
from xls.model.details import Details
from xls.model.errors import Code
from xls.model.keys import canonical_key
from xls.model.platform import Platform
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.store.entry import Entry
from xls.store.transaction import Transaction

UNAVAILABLE = (Code.OFFLINE, Code.NETWORK, Code.DROPPED)
"""The codes of errors which say that a download cannot be had."""


class Substituter(Protocol):
    """Gives ready-made entries, so that they need not be made here."""

    def fetch(
        self, entry_id: str, transaction: Transaction, *, again: bool = False
    ) -> Entry | None:
        """With `again`, even if the store has it."""

    def substitute(self, key: str, names: Sequence[str], transaction: Transaction) -> list[Entry]:
        """What the inputs with this key give: an entry for each of `names`, or none."""

    def similar(
        self, candidate: Candidate, fits: Callable[[Sequence[str]], bool], transaction: Transaction
    ) -> Entry | None:
        """An entry of that name, version and runtime whose references fit, under any key."""

    def references(self, entry_id: str) -> tuple[str, ...] | None:
        """What an entry depends on; None if it is not on offer."""


class Job(Value, frozen=True):
    candidate: Candidate
    deps: Sequence[Entry]
    tools: Sequence[Entry]
    """Needed only to build it."""
    target: Platform
    host: Platform
    transaction: Transaction
    substituter: Substituter
    voucher: Callable[[], Voucher]
    """Who stands behind the candidate. Finding that out may take a look at an index."""
    locked: bool = False
    """No newer version could stand in for it."""
    requested: bool = False
    """The user has named it to `xls build`."""
    replacing: Entry | None = None
    """The entry that is being repaired; no earlier result is to be trusted then."""

    def details(self, key: str) -> Details:
        return Details(
            origin=self.candidate.pin.public().as_origin(),
            description=self.candidate.description,
            key=key,
            platform=self.target.name,
            voucher=self.voucher(),
        )

    def key_of(self, kind: str, inputs: Sequence[object]) -> str:
        """For inputs that may be the same on every platform. Released keys are x86-64's."""
        platform = [] if self.target.machine == "x86_64" else [self.target.name]
        return canonical_key(kind, [*inputs, *platform])

    def reuse(self, key: str, names: Sequence[str], *, substitute: bool = True) -> list[Entry]:
        """What the inputs with this key have given before, here or in a repository."""
        if self.replacing:
            return []
        found = self.transaction.made_from(key)
        if not found and substitute:
            fetched = self.substituter.substitute(key, names, self.transaction)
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
            details = replace(details, origin=self.candidate.pin.as_origin())
        self.transaction.vouch(entry, details)
