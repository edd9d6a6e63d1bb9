"""Which versions of a package are on offer, and where each comes from."""

from collections.abc import Iterable

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.model.value import Value
from xls.net.urls import redact
from xls.sources.registry import Sources


class Offer(Value, frozen=True):
    """The versions that one place has."""

    source: str
    publisher: str
    """Set if that is not the tool's own project."""
    versions: list[str]
    alias: str = ""
    """What a distribution's release is called at present, such as `stable`."""


class Gap(Value, frozen=True):
    """A source that gave no answer, or only part of one."""

    source: str
    code: Code
    reason: str


class Survey(Value, frozen=True):
    offers: list[Offer]
    """In the order in which an install asks."""
    not_searched: list[Gap]

    @property
    def versions(self) -> list[str]:
        return list(dict.fromkeys(version for offer in self.offers for version in offer.versions))


def survey(package: Spec, sources: Sources, *, ask_registries: bool = True) -> Survey:
    """Asks every source that may have `package`. One that fails does not stop the others."""
    found = Survey([], [])
    for stored in sources.in_store(package):
        if not stored.by_hash_only:
            _add(found, Offer("the store", "", [stored.version]))
    for shelf in () if package.scheme else sources.added:
        _ask(found, shelf.name, shelf.candidates(package), sources)
    if ask_registries:
        for source, provider in sources.asked_for(package):
            place = f"{source.scheme}:{provider.package}" if provider and provider.package else ""
            _ask(found, source.name, sources.versions(source, package, provider), sources, place)
        for name, error in sources.unreached.items():
            found.not_searched.append(Gap(name, error.code, redact(error.cause)))
        for name in sources.switched_off(package):
            found.not_searched.append(Gap(name, Code.SOURCE_OFF, "it is switched off"))
    return found


def _ask(
    found: Survey, name: str, listing: Iterable[Candidate], sources: Sources, place: str = ""
) -> None:
    try:
        for candidate in listing:
            if not (candidate.yanked or candidate.exact_only or candidate.problem):
                pin = candidate.pin
                alias = sources.release_alias(pin)
                where = place or sources.place_name(pin)
                _add(found, Offer(where, pin.publisher(), [candidate.version], alias))
    except XlsError as error:
        found.not_searched.append(Gap(name, error.code, redact(error.cause)))


def _add(found: Survey, new: Offer) -> None:
    offer = next((one for one in found.offers if one.source == new.source), None)
    if offer is None:
        found.offers.append(new)
    else:
        offer.versions.extend(one for one in new.versions if one not in offer.versions)
