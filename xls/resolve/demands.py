"""What is demanded of a package, and the failure to meet it."""

from collections.abc import Sequence

from xls.model.candidate import Candidate
from xls.model.specs import Spec

Demand = tuple[Spec, Candidate | None]
"""A requirement, and the candidate that has it; None if it is the user's."""


class Unsolvable(Exception):
    """`demands` cannot all be met. `explored` is each candidate that was tried."""

    def __init__(self, demands: list[Demand], explored: list[Candidate]) -> None:
        self.demands = demands
        self.explored = explored


def usable(candidate: Candidate, specs: Sequence[Spec]) -> bool:
    return not candidate.problem and all(map(candidate.fits, specs))
