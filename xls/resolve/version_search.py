"""The search for versions where the first choices do not go together."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import resolvelib
from resolvelib.resolvers import Resolution, ResolutionImpossible, ResolutionTooDeep

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.graphs import ways
from xls.model.specs import Spec
from xls.resolve.demands import Unsolvable, usable
from xls.resolve.universe import Offers

MAX_ROUNDS = 50_000
MAX_PLAIN_STEPS = 5_000


class _Provider(resolvelib.AbstractProvider[Spec, Candidate, str]):
    def __init__(self, offers: Offers, asked: Sequence[Spec]) -> None:
        self._offers = offers
        self._order = {spec.key: index for index, spec in reversed(list(enumerate(asked)))}
        self._fits: dict[tuple[int, int], bool] = {}
        self.explored: dict[int, Candidate] = {}

    def identify(self, requirement_or_candidate: Spec | Candidate) -> str:
        return requirement_or_candidate.key

    def narrow_requirement_selection(
        self,
        identifiers: Iterable[str],
        resolutions: Any,
        candidates: Any,
        information: Any,
        backtrack_causes: Sequence[Any],
    ) -> Iterable[str]:
        """What caused the last conflict; else what was asked for or met first."""
        names = list(identifiers)
        blamed = {cause.requirement.key for cause in backtrack_causes}
        blamed |= {cause.parent.key for cause in backtrack_causes if cause.parent}
        return [
            min([name for name in names if name in blamed] or names, key=self._order.__getitem__)
        ]

    def get_preference(self, identifier: str, *_: Any, **__: Any) -> int:
        return self._order[identifier]

    def find_matches(
        self,
        identifier: str,
        requirements: Mapping[str, Iterator[Spec]],
        incompatibilities: Mapping[str, Iterator[Candidate]],
    ) -> Callable[[], Iterator[Candidate]]:
        specs = list(requirements[identifier])
        package = specs[0].package
        excluded = {id(candidate) for candidate in incompatibilities[identifier]}
        return lambda: (
            candidate
            for candidate in self._offers(package)
            if id(candidate) not in excluded and usable(candidate, specs)
        )

    def is_satisfied_by(self, requirement: Spec, candidate: Candidate) -> bool:
        key = id(requirement), id(candidate)  # Asked again for every pin in every round.
        if key not in self._fits:
            self._fits[key] = candidate.fits(requirement)
        return self._fits[key]

    def get_dependencies(self, candidate: Candidate) -> Iterable[Spec]:
        self.explored[id(candidate)] = candidate
        for spec in candidate.requires:
            self._order.setdefault(spec.key, len(self._order))
        return candidate.requires


def _search_plainly(specs: Sequence[Spec], offers: Offers) -> dict[str, Candidate] | None:
    """A bounded depth-first search. On rare graphs with cycles, resolvelib jumps over a solution
    or swaps two pins for ever, so its failure gets a second opinion."""
    stack: list[tuple[dict[str, Candidate], tuple[Spec, ...]]] = [({}, tuple(specs))]
    for _ in range(MAX_PLAIN_STEPS):
        if not stack:
            break
        pins, needs = stack.pop()
        name = next((spec.key for spec in needs if spec.key not in pins), None)
        if name is None:
            return pins
        own = [spec for spec in needs if spec.key == name]
        for candidate in reversed(list(offers(own[0]))):
            tried = pins | {name: candidate}
            settled = (spec for spec in candidate.requires if spec.key in tried)
            if usable(candidate, own) and all(tried[spec.key].fits(spec) for spec in settled):
                stack.append((tried, needs + candidate.requires))
    return None


def search(specs: Sequence[Spec], offers: Offers) -> dict[str, Candidate]:
    provider = _Provider(offers, specs)
    # Not resolvelib's Resolver: the step in which it drops unneeded pins never ends on a cycle.
    resolution = Resolution(provider, resolvelib.BaseReporter[Spec, Candidate, str]())
    try:
        pins = resolution.resolve(specs, max_rounds=MAX_ROUNDS).mapping
        edges = {name: [spec.key for spec in pin.requires] for name, pin in pins.items()}
        return {name: pins[name] for name in ways((spec.key for spec in specs), edges)}
    except (ResolutionImpossible, ResolutionTooDeep) as failure:
        # The plain search asks every source for everything, which a hopeless request is not worth.
        hopeful = all(any(usable(one, [spec]) for one in offers(spec)) for spec in specs)
        if hopeful and (missed := _search_plainly(specs, offers)) is not None:
            return missed
        if isinstance(failure, ResolutionTooDeep):
            cause = f"no choice of versions was found in {MAX_ROUNDS:,} steps"
            raise XlsError(Code.TOO_COMPLEX, cause, "ask for narrower ranges of versions") from None
        demands = [(cause.requirement, cause.parent) for cause in failure.causes]
        raise Unsolvable(demands, list(provider.explored.values())) from None
