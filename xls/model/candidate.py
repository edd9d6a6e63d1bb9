"""A version of a package that could be installed."""

from collections.abc import Sequence

from msgspec.structs import replace

from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.vouchers import Voucher


class Candidate(Value, frozen=True):
    name: str
    version: str
    pin: Pin
    entry: str = ""
    """The store entry that it is, if that is known without making it."""
    description: str = ""
    requires: tuple[Spec, ...] = ()
    build_requires: tuple[Spec, ...] = ()
    host_requires: tuple[Spec, ...] = ()
    """Modules that the host's pkg-config must know."""
    compiler: bool = False
    library: bool = False
    yanked: bool = False
    exact_only: bool = False
    """It fits only a SPEC that spells out its version."""
    patch: bool = False
    """It stands in for every version of its name."""
    problem: str = ""
    """Why it cannot be installed, if it cannot."""
    partial: bool = False
    """Its source has yet to complete its pin, which is done only if it is chosen."""
    voucher: Voucher | None = None
    """Set if it is the store that offers it."""
    by_hash_only: bool = False
    """It fits only a SPEC that spells out its hash."""
    asked_as: str = ""
    """The key under which the resolver met it."""

    @property
    def key(self) -> str:
        return self.asked_as or self.name

    @property
    def runtime(self) -> str:
        return self.pin.runtime()

    def fits(self, spec: Spec) -> bool:
        if self.patch:
            return True
        if spec.scheme and spec.scheme != self.pin.scheme():
            return False
        if not self.entry.endswith(spec.hash) or (self.by_hash_only and not spec.hash):
            return False
        if not spec.hash and not self.pin.provides(spec.extras):
            return False
        if self.exact_only and not spec.versions.is_exact(self.version):
            return False
        spelled_out = filter(spec.versions.is_exact, self.pin.other_versions())
        return any(map(spec.versions.allows, [self.version, *spelled_out]))

    def among(self, present: Sequence[Pin]) -> "Candidate":
        """See `Pin.among`."""
        pin = self.pin.among(present)
        return self if pin == self.pin else replace(self, pin=pin, entry="")

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"
