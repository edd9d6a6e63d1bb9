"""Which requests share a prefix, and the versions that they get there."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.names import VERSION
from xls.model.versions import is_prerelease, version_key, without_epoch
from xls.net.cache import Cache
from xls.sources import extras
from xls.sources.abilities import Wish
from xls.sources.conda import grammar
from xls.sources.conda.pins import Archive, CondaMember, CondaOffer, CondaPrefix, CondaTool
from xls.sources.conda.runtimes import COMPILED, RUNTIMES, has_compiler

if TYPE_CHECKING:
    from xls.sources.conda.solver import Solver

OpenSolver = Callable[[], "Solver"]
"""No index is read while all requests stay as they are."""


class _Request:
    def __init__(self, wish: Wish, open_solver: OpenSolver, cache: Cache) -> None:
        pin = wish.choice.pin
        assert isinstance(pin, CondaOffer | CondaTool | CondaMember)
        self.wish, self.pin, self.package = wish, pin, pin.package
        self.prefix = pin.prefix if isinstance(pin, CondaMember) else None
        self._open_solver, self._cache = open_solver, cache

    def __str__(self) -> str:
        return str(self.wish.specs[0])

    @cached_property
    def companions(self) -> list[str]:
        name = self.wish.choice.name
        provider = catalog.provided(name, "conda")[1] if self.pin.catalog else Provider()
        return [one for one in provider.companions if self._open_solver().versions(one)]

    @cached_property
    def file(self) -> Path | None:
        """The package file that the user has given for it."""
        wanted = self.pin.with_extras
        if isinstance(self.pin, CondaTool | CondaMember):
            extras.require_file(self._cache, wanted, self.pin.own.checksum, str(self.wish.choice))
        return extras.kept_file(self._cache, wanted)

    def match_spec(self, *, steady: bool) -> str:
        """With `steady`, it keeps the version that it has, or that another platform has."""
        if self.file:
            return self.package
        wish, build = self.wish, grammar.build_pattern(self.wish.specs[0].extras)
        offered = self._open_solver().versions(self.package, build)
        allowed = [one for one in offered if self._allows(without_epoch(one))]
        followed = wish.model or (None if wish.moving else wish.earlier)
        if steady and followed:
            allowed = [one for one in allowed if without_epoch(one) == followed.version] or allowed
        allowed = [one for one in allowed if not is_prerelease(one)] or allowed
        if not allowed:
            cause = f"the channels no longer have a version that fits {self}"
            raise XlsError(Code.NO_VERSION, cause, "remove it, or add the channel that has it")
        return f"{self.package} {_as_range(allowed, offered)} {build}"

    def _allows(self, version: str) -> bool:
        """An upgrade never gives an older version."""
        floor = self.wish.earlier.version if self.wish.moving and self.wish.earlier else ""
        if floor and self._fits(floor) and version_key(version) < version_key(floor):
            return False
        return self._fits(version) and VERSION.fullmatch(version) is not None

    def _fits(self, version: str) -> bool:
        return all(spec.versions.allows(version) for spec in self.wish.specs)


def _as_range(allowed: list[str], offered: list[str]) -> str:
    """Both are newest first. The solver's messages repeat the range, so it is kept short."""
    if len(allowed) == 1:
        return f"=={allowed[0]}"
    if allowed == offered:
        return "*"
    if allowed == offered[offered.index(allowed[0]) :][: len(allowed)]:
        return f">={allowed[-1]},<={allowed[0]}"
    return "|".join(f"=={one}" for one in allowed)


class _Group:
    """Requests that share a prefix, or one that is alone."""

    def __init__(self, requests: Sequence[_Request], solved: CondaPrefix | None = None) -> None:
        self.requests, self.solved = requests, solved

    def archives(self, request: _Request) -> Sequence[Archive]:
        """The request's closure, with its own archive first."""
        return self.solved.closure(request.package) if self.solved else _closure(request.pin)

    def packages(self) -> set[str]:
        return {archive.name for one in self.requests for archive in self.archives(one)}

    def candidate(self, request: _Request) -> Candidate:
        choice, old = request.wish.choice, request.pin
        pin: CondaTool | CondaMember
        if isinstance(old, CondaMember) and not self.solved:
            pin = old.among([one.pin for one in self.requests])
        elif self.solved and (len(self.requests) > 1 or request.prefix):
            given = extras.files(old.with_extras)
            pin = CondaMember(
                old.package, self.solved, given, catalog=old.catalog, third_party=old.third_party
            )
            pin = pin if len(self.requests) > 1 else pin.among([])
        else:
            return choice
        if pin == old:
            return choice
        version = without_epoch(pin.own.version)
        return Candidate(
            choice.name, version, pin, description=choice.description, asked_as=choice.asked_as
        )


def _closure(pin: object) -> Sequence[Archive]:
    if isinstance(pin, CondaMember):
        return pin.prefix.closure(pin.package)
    return pin.archives if isinstance(pin, CondaTool) else ()


class Grouping:
    def __init__(self, wishes: Sequence[Wish], open_solver: OpenSolver, cache: Cache) -> None:
        self._open_solver, self._warn = open_solver, cache.report.warn
        self._requests = [_Request(wish, open_solver, cache) for wish in wishes]
        self._new = list(filter(self._is_new, self._requests))

    def _is_new(self, request: _Request) -> bool:
        """Also a version that is put back in the place of one that shared a prefix."""
        others = (one.prefix for one in self._requests if one.prefix != request.prefix)
        is_misplaced = any(prefix and request.package in prefix.requests for prefix in others)
        return is_misplaced or not request.wish.settled

    def _staying(self) -> list[_Group]:
        groups: list[list[_Request]] = []
        for request in (one for one in self._requests if one not in self._new):
            same = [one for one in groups if request.prefix and one[0].prefix == request.prefix]
            if same:
                same[0].append(request)
            else:
                groups.append([request])
        return list(map(_Group, groups))

    def _candidates(self, groups: Sequence[_Group]) -> list[Candidate]:
        group_of = {request: group for group in groups for request in group.requests}
        return [group_of[request].candidate(request) for request in self._requests]

    def as_one(self) -> list[Candidate]:
        """For a project. A lock that has a prefix for each request holds until one changes."""
        groups = self._staying()
        is_split = len(groups) > 1 and any(one.prefix for one in self._requests)
        if len(self._requests) > 1 and (self._new or is_split):
            return self._candidates([self._solve(self._requests)])
        return self._candidates([*groups, *(_Group([one]) for one in self._new)])

    def by_runtime(self) -> list[Candidate]:
        """For an environment. Each new request joins those that it shares a runtime with."""
        if len(self._requests) == 1:
            return self.as_one()
        groups = self._staying()
        for request in sorted(self._new, key=lambda one: one.package not in RUNTIMES):
            own = _Group([request]) if _closure(request.pin) else self._solve([request])
            for other in list(groups):
                if joined := self._joined(other, own):
                    groups.remove(other)
                    own = joined
            groups.append(own)
        return self._candidates(groups)

    def _joined(self, old: _Group, new: _Group) -> _Group | None:
        """A runtime that was asked for is there to see its modules, even if older versions must
        serve. Other requests join only if that holds none of them back."""
        theirs, ours = old.packages(), new.packages()
        runtimes = theirs & ours & RUNTIMES
        if not (runtimes or _can_build_with(theirs, ours) or _can_build_with(ours, theirs)):
            return None
        requests = [*old.requests, *new.requests]
        asked = sorted(runtimes & {one.package for one in requests})
        try:
            joined = self._solve(requests)
        except XlsError as error:
            is_needless = not asked and error.code in (Code.OFFLINE, Code.NETWORK)
            if not is_needless and error.code not in (Code.CONFLICT, Code.NO_VERSION, Code.DROPPED):
                raise
            if asked:
                apart = " and ".join(", ".join(map(str, one.requests)) for one in (old, new))
                self._warn(f"{apart} cannot share one {asked[0]}, so neither sees the other")
            return None
        is_held_back = any(
            version_key(joined.archives(one)[0].version) < version_key(own.archives(one)[0].version)
            for own in (old, new)
            for one in own.requests
        )
        return None if is_held_back and not asked else joined

    def _solve(self, requests: Sequence[_Request]) -> _Group:
        """As little as possible changes, and another platform's versions are taken if they fit."""
        solver, companions = self._open_solver(), {one.package: one.companions for one in requests}
        files = [one.file for one in requests if one.file]
        kept = _favoured(requests)

        def attempt(*, steady: bool, constraints: Sequence[str] = ()) -> _Group:
            specs = [one.match_spec(steady=steady) for one in requests]
            return _Group(requests, solver.prefix(specs, companions, constraints, kept, files))

        models = (one.wish.model.pin for one in requests if one.wish.model)
        same = sorted({f"{one.name} =={one.version}" for pin in models for one in _closure(pin)})
        for constraints in [same, []] if same else [[]]:
            with suppress(XlsError):
                return attempt(steady=True, constraints=constraints)
        try:
            return attempt(steady=False)
        except XlsError as error:
            if error.code != Code.UNINSTALLABLE:
                raise
            listed = ", ".join(map(str, requests))
            if len(requests) == 1:
                error.cause = f"{listed} cannot be installed: {error.cause}"
                raise
            cause = f"{listed} cannot share one prefix: {error.cause}"
            remedy = "widen their ranges, or install one of them outside the project"
            raise XlsError(Code.CONFLICT, cause, remedy) from error


def _favoured(requests: Sequence[_Request]) -> list[Archive]:
    """The archives of what is not being upgraded."""
    moving = {one.package for one in requests if one.wish.moving}
    earlier = [one.wish.earlier for one in requests if not one.wish.moving]
    # Of two builds of a package, that of the request which comes first.
    archives = {one.name: one for old in reversed(earlier) if old for one in _closure(old.pin)}
    return [archive for name, archive in archives.items() if name not in moving]


def _can_build_with(compiler: Collection[str], library: Collection[str]) -> bool:
    """A runtime may bring a compiler, as R does, but that is for its own modules."""
    if not RUNTIMES.isdisjoint([*compiler, *library]):
        return False
    return has_compiler(compiler) and not COMPILED.isdisjoint(library)
