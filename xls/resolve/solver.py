"""One version of each package such that every requirement holds."""

from collections.abc import Sequence

from xls.model.candidate import Candidate
from xls.model.specs import Spec
from xls.resolve.demands import usable
from xls.resolve.universe import Offers


def _take_the_first(specs: Sequence[Spec], offers: Offers) -> dict[str, Candidate] | None:
    """What resolvelib would find if it never had to go back, as is usual. It checks every pin in
    every round, and so takes quadratic time to find that out."""
    needs: dict[str, list[Spec]] = {}
    for spec in specs:
        needs.setdefault(spec.key, []).append(spec)
    pins: dict[str, Candidate] = {}
    queue = list(needs)
    for name in queue:
        own = needs[name]
        choice = next((one for one in offers(own[0].package) if usable(one, own)), None)
        if choice is None:
            return None
        pins[name] = choice
        for spec in choice.requires:
            if spec.key in pins and not pins[spec.key].fits(spec):
                return None
            if spec.key not in needs:
                queue.append(spec.key)
            needs.setdefault(spec.key, []).append(spec)
    return pins


def solve(specs: Sequence[Spec], offers: Offers) -> dict[str, Candidate]:
    """The chosen candidates by key. `offers` must give the same objects each time."""
    if (first_choices := _take_the_first(specs, offers)) is not None:
        return first_choices
    from xls.resolve.version_search import search

    return search(specs, offers)
