"""All that the resolver may choose from, in the order in which it is preferred."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from xls.model.candidate import Candidate
from xls.model.specs import Spec

Offers = Callable[[Spec], Iterable[Candidate]]
"""Every version of a package, best first."""


class Universe:
    """`kept` gives the choices made before: they come first, and are not lost to a yank.

    `lookup` is asked no further than it must be, so a version in the store needs no network.
    `pin` completes a candidate once it is chosen. `names` gives those that a typo may mean.
    `host_problem` says why the host does not meet a requirement, or gives "".
    """

    def __init__(
        self,
        lookup: Offers,
        *,
        kept: Offers = lambda package: (),
        pin: Callable[[Candidate], Candidate] = lambda candidate: candidate,
        names: Callable[[], Iterable[str]] = tuple,
        host_problem: Callable[[Spec], str] = lambda spec: "",
    ) -> None:
        self._lookup, self._kept, self._host_problem = lookup, kept, host_problem
        self.pin, self.names = pin, names
        self._seen: dict[str, tuple[list[Candidate], Iterator[Candidate]]] = {}

    def _judged(self, candidate: Candidate, package: Spec) -> Candidate:
        problems = ["it is yanked"] if candidate.yanked else []
        problems += filter(None, map(self._host_problem, candidate.host_requires))
        problem = problems[0] if problems else candidate.problem
        return replace(candidate, problem=problem, asked_scheme=package.scheme)

    def _all(self, package: Spec) -> Iterator[Candidate]:
        for candidate in self._kept(package):
            yield self._judged(replace(candidate, yanked=False), package)
        for candidate in self._lookup(package):
            yield self._judged(candidate, package)

    def offers(self, spec: Spec) -> Iterator[Candidate]:
        """The same objects each time."""
        if spec.key not in self._seen:
            self._seen[spec.key] = [], self._all(spec.package)
        seen, rest = self._seen[spec.key]
        for index in itertools.count():
            if index == len(seen):
                candidate = next(rest, None)
                if candidate is None:
                    return
                seen.append(candidate)
            yield seen[index]
