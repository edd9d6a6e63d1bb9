"""Who may answer a SPEC, and in what order."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain

from msgspec.structs import replace

from xls import catalog
from xls.fs.host import host_problem
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, nearest
from xls.model.pins import Pin, ReadyMade
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import version_key
from xls.model.vouchers import FILE, UNRECORDED, USER
from xls.resolve.explain import UnknownPackage, no_version, with_gaps
from xls.resolve.sharing import shared
from xls.resolve.universe import Universe
from xls.sources.registry import Sources


class Preferences(Value, frozen=True):
    kept: Mapping[str, Sequence[Candidate]] = {}
    """Earlier choices by key, which stay while they fit."""
    upgrade: Collection[str] = ()
    """The names that get the newest version that fits, and never an older one than is kept."""
    patches: Mapping[str, Candidate] = {}
    shunned: Collection[str] = ()
    """Entries of the store that are damaged."""
    avoided: Collection[str] = ()
    """The registries that are not asked."""
    for_lock: bool = False
    """The choice is for others too, so it must not depend on what this store happens to hold."""
    like: Mapping[str, Candidate] = {}
    """By key, another platform's choice. Its version comes before all, if that is on offer."""
    borrowed: bool = False
    """The kept tools belong to another environment, and are taken with the fellows they have."""


class Answers(Universe):
    """The store answers first, then what the user has added, then the registries."""

    def __init__(self, sources: Sources, preferences: Preferences) -> None:
        super().__init__()
        self._sources, self._preferences = sources, preferences
        self._unreachable: XlsError | None = None
        self._exhausted: list[Spec] = []
        """The packages of which the registries have given all that they may."""
        self._before_failure: dict[str, set[str]] = {}
        """By key, the versions that the registries had given when one of them failed."""

    def naming_gaps(self, error: XlsError, specs: Sequence[Spec]) -> XlsError:
        """A failure to resolve `specs`, with each source that was off or could not be reached."""
        if error.code in (Code.NETWORK, Code.OFFLINE):
            return self._cut_short(error, specs)
        if error.code not in (Code.NO_PACKAGE, Code.NO_VERSION):
            return error
        gaps = [self._unreachable] if self._unreachable else []
        gaps += self._sources.unreached.values()
        gaps += self._switched_off(self._exhausted[-1:])
        is_unsearched = self._unreachable or self._has_no_registry()
        if gaps and isinstance(error, UnknownPackage) and not error.near and is_unsearched:
            return with_gaps(gaps[0], gaps[1:])
        return with_gaps(error, gaps) if gaps else error

    def host_problem(self, spec: Spec) -> str:
        """What another platform's machine has cannot be known here."""
        context = self._sources.context
        return host_problem(spec) if context.target == context.host else ""

    def _cut_short(self, gap: XlsError, specs: Sequence[Spec]) -> XlsError:
        """A source failed. If those before it had other versions, the nearest are named."""
        for spec in specs:
            versions = sorted(self._before_failure.get(spec.key, ()), key=version_key)
            if versions and not any(map(spec.versions.allows, versions)):
                error = with_gaps(no_version(spec, versions), [gap, *self._switched_off([spec])])
                return XlsError(gap.code, error.cause, error.remedy)
        return gap

    def _has_no_registry(self) -> bool:
        """Whether all that could have offered some package are switched off."""
        return not all(map(self._sources.registries_for, self._exhausted))

    def _switched_off(self, packages: Sequence[Spec]) -> list[XlsError]:
        config = self._sources.context.config
        return [
            config.switched_off(source, package.key)
            for package in packages
            for source in self._sources.switched_off(package)
        ]

    def look_up(self, package: Spec) -> Iterator[Candidate]:
        if model := self._preferences.like.get(package.key):
            with suppress(XlsError):  # It comes up again below, if no earlier offer will do.
                alike = chain(self._staying(package), self._offers(package))
                yield from (one for one in alike if one.version == model.version)
            yield from self._staying(package)
        yield from self._offers(package)

    def _offers(self, package: Spec) -> Iterator[Candidate]:
        if patch := self._patch(package):
            yield patch
        elif package.name in self._preferences.upgrade:
            yield from self._upgrades(package)
        else:
            yield from self._nearby(package)
            yield from self._further_away(package)

    def _patch(self, package: Spec) -> Candidate | None:
        patches = self._preferences.patches
        return patches.get(package.key) or patches.get(package.name)

    def kept(self, package: Spec) -> Sequence[Candidate]:
        return () if package.key in self._preferences.like else self._staying(package)

    def _staying(self, package: Spec) -> Sequence[Candidate]:
        if self._patch(package) or package.name in self._preferences.upgrade:
            return ()
        return self._preferences.kept.get(package.key, ())

    def _stored(self, package: Spec) -> list[Candidate]:
        stored = self._sources.in_store(package)
        return [one for one in stored if one.entry not in self._preferences.shunned]

    def _added(self, package: Spec) -> Iterator[Candidate]:
        for source in () if package.scheme else self._sources.added:
            yield from source.candidates(package)

    def _from_registries(self, package: Spec) -> Iterator[Candidate]:
        versions = set()
        try:
            for candidate in self._sources.offers(package, self._preferences.avoided):
                versions.add(candidate.version)
                yield candidate
        except XlsError:
            self._before_failure[package.key] = versions
            raise
        self._exhausted.append(package)

    def _nearby(self, package: Spec) -> Iterator[Candidate]:
        if not self._preferences.for_lock:
            yield from self._stored(package)
        else:
            for stored in self._stored(package):
                if stored.voucher == USER and not stored.by_hash_only:
                    # The same version from where others can get it too is better still.
                    yield from (
                        one for one in self._added(package) if one.version == stored.version
                    )
                    yield stored
                else:
                    yield replace(stored, pin=ReadyMade(stored.runtime), by_hash_only=True)
            if self._sources.context.cache.offline:
                yield from self._last_resort(package)
        yield from self._added(package)

    def _further_away(self, package: Spec) -> Iterator[Candidate]:
        try:
            yield from self._from_registries(package)
        except XlsError as error:
            if error.code not in (Code.NETWORK, Code.OFFLINE):
                raise
            yield from self._last_resort(package)
            if package.scheme or catalog.has(package.name):
                raise
            self._unreachable = error  # What is nearby may still explain a failure best.
        else:
            # What the user installed from a file is in no source.
            for stored in self._last_resort(package):
                if stored.voucher in (FILE, UNRECORDED) and not stored.pin.from_registry:
                    yield stored

    def _last_resort(self, package: Spec) -> Iterator[Candidate]:
        """What the store has, for a lock that no source answers. A registry's pin is locked in
        place of the entry, as others can make the entry from it."""
        for stored in self._stored(package) if self._preferences.for_lock else ():
            if not stored.by_hash_only:
                yield replace(stored, entry="") if stored.pin.from_registry else stored

    def _upgrades(self, package: Spec) -> Iterator[Candidate]:
        present = self._preferences.kept.get(package.key, ())
        floor = min((version_key(one.version) for one in present), default=())
        nearby = sorted(self._nearby(package), key=lambda c: version_key(c.version), reverse=True)
        answering = [one for one in nearby if not (one.by_hash_only or _is_foreign(one))]
        taken_over = [one for one in answering if _is_redistributed(one) and not one.voucher]
        yield from (one for one in taken_over if version_key(one.version) > floor)
        # A package of the user's own is not replaced by one of a registry's that shares its name.
        if all(map(_is_redistributed, present or answering)) and not taken_over:
            for one in self._from_registries(package):
                if version_key(one.version) >= floor:
                    yield one
        for one in answering:
            if version_key(one.version) >= floor and not _is_redistributed(one):
                yield one
        yield from present
        yield from nearby

    def solve(self, choices: Sequence[Candidate]) -> list[Candidate]:
        """Each source is given all of its own at once."""
        like, by_source = self._preferences.like, defaultdict(list)
        keeping = {
            choice.key: like[choice.key].pin
            for choice in choices
            if choice.key in like and like[choice.key].version == choice.version
        }
        for choice in choices:
            by_source[self._sources.of(choice.pin)].append(choice)
        pins: dict[str, Pin] = {}
        for source, own in by_source.items():
            solved = source.solve(own, keeping, self._sources.toolbox)
            pins.update(zip((choice.key for choice in own), solved, strict=True))
        return [self._with_pin(choice, pins[choice.key]) for choice in choices]

    def shared(
        self, specs: Sequence[Spec], chosen: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        preferences = self._preferences
        given = {
            spec.key: chosen[spec.key]
            for spec in specs
            if self._patch(spec) or (preferences.borrowed and self.is_kept(chosen[spec.key]))
        }
        return given | shared(
            [spec for spec in specs if spec.key not in given],
            chosen,
            self._sources,
            kept=preferences.kept,
            upgrade=preferences.upgrade,
            like=preferences.like,
            as_one=preferences.for_lock,
        )

    def _with_pin(self, choice: Candidate, pin: Pin) -> Candidate:
        for kept in self._preferences.kept.get(choice.key, ()):
            if not kept.entry and kept.pin.gives_same(pin):
                return kept
        return replace(choice, pin=pin, partial=False)

    def names_like(self, package: Spec) -> Iterable[str]:
        """The names that are at hand if one is close; else the registries', which are many."""
        sources = self._sources
        if self._has_no_registry():
            return []
        known = set(catalog.names())
        for shelf in (sources.stored, *sources.added):
            known.update(summary.key for summary in shelf.search(()))
        if self._unreachable or nearest(package.name, known - {package.name}):
            return known
        listed = (row for one in sources.registries_for(package) for row in sources.search(one, ()))
        return [summary.key.partition(":")[2] for summary in listed]


def _is_foreign(candidate: Candidate) -> bool:
    """The store offers another platform's entries only so that a failure can name them."""
    return bool(candidate.voucher and candidate.problem)


def _is_redistributed(candidate: Candidate) -> bool:
    """Whether it is a registry's package, be it by way of a repository."""
    return candidate.pin.from_registry or bool(candidate.runtime)
