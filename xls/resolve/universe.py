"""All that the resolver may choose from, in the order in which it is preferred."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import msgspec

from xls.model.candidate import Candidate
from xls.model.specs import Spec

Lookup = Callable[[str, bool], Iterable[Candidate]]


class Universe:
    """`kept` are the choices made before: they come first, and are not lost to a yank.

    `lookup` is asked no further than it must be, so a version in the store needs no network.
    `host_problem` says why the host does not meet a requirement, or gives "".
    """

    def __init__(
        self,
        lookup: Lookup,
        *,
        kept: Mapping[str, Sequence[Candidate]] = {},
        names: Callable[[], Iterable[str]] = tuple,
        host_problem: Callable[[Spec], str] = lambda spec: "",
    ) -> None:
        self._lookup, self._kept, self._host_problem = lookup, kept, host_problem
        self.names = names
        self._seen: dict[tuple[str, bool], tuple[list[Candidate], Iterator[Candidate]]] = {}

    def _judged(self, candidate: Candidate) -> Candidate:
        problems = ["it is yanked"] if candidate.yanked else []
        problems += filter(None, map(self._host_problem, candidate.host_requires))
        return msgspec.structs.replace(candidate, problem=problems[0]) if problems else candidate

    def _all(self, name: str, debian: bool) -> Iterator[Candidate]:
        for candidate in self._kept.get(name, ()):
            yield self._judged(msgspec.structs.replace(candidate, yanked=False))
        yield from map(self._judged, self._lookup(name, debian))

    def offers(self, name: str, debian: bool) -> Iterator[Candidate]:
        if (name, debian) not in self._seen:
            self._seen[name, debian] = [], self._all(name, debian)
        seen, rest = self._seen[name, debian]
        for index in itertools.count():
            if index == len(seen):
                if (candidate := next(rest, None)) is None:
                    return
                seen.append(candidate)
            yield seen[index]
