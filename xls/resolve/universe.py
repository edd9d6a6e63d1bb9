"""All that the planner may choose from, in the order in which it is preferred."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from xls.model.candidate import Candidate
from xls.model.specs import Spec

Offers = Callable[[Spec], Iterable[Candidate]]
"""Every version of a package, best first."""


class Universe(ABC):
    """It remembers what it has offered, and marks what cannot be installed."""

    def __init__(self) -> None:
        self._seen: dict[str, Iterator[Candidate]] = {}
        """By key. None is ever advanced, so each copy starts from the first offer."""
        self._kept: set[int] = set()

    @abstractmethod
    def kept(self, package: Spec) -> Iterable[Candidate]:
        """The choices made before: they come first, and are not lost to a yank."""

    @abstractmethod
    def look_up(self, package: Spec) -> Iterable[Candidate]:
        """It is asked no further than it must be, so a version in the store needs no network."""

    @abstractmethod
    def host_problem(self, spec: Spec) -> str:
        """Why the host does not meet a requirement, or ""."""

    @abstractmethod
    def solve(self, choices: Sequence[Candidate]) -> list[Candidate]:
        """The same, each with its whole pin."""

    def shared(
        self, specs: Sequence[Spec], chosen: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        """By key, what takes the place of each choice for `specs` that could share a root."""
        return {}

    @abstractmethod
    def names_like(self, package: Spec) -> Iterable[str]:
        """Those that a slip of the keys may have meant."""

    def _judged(self, candidate: Candidate, package: Spec) -> Candidate:
        problems = ["it is yanked"] if candidate.yanked else []
        problems += filter(None, map(self.host_problem, candidate.host_requires))
        problem = problems[0] if problems else candidate.problem
        return replace(candidate, problem=problem, asked_as=package.key)

    def _all(self, package: Spec) -> Iterator[Candidate]:
        for candidate in self.kept(package):
            judged = self._judged(replace(candidate, yanked=False), package)
            self._kept.add(id(judged))
            yield judged
        for candidate in self.look_up(package):
            yield self._judged(candidate, package)

    def is_kept(self, offer: Candidate) -> bool:
        return id(offer) in self._kept

    def offers(self, spec: Spec) -> Iterator[Candidate]:
        """The same objects each time."""
        if spec.key not in self._seen:
            self._seen[spec.key] = self._all(spec.package)
        self._seen[spec.key], copy = itertools.tee(self._seen[spec.key])
        return copy
