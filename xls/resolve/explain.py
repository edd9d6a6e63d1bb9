"""Saying why a request cannot be met."""

from collections.abc import Sequence

from xls.model.candidate import Candidate
from xls.model.errors import XlsError, suggest
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.resolve.solver import Unsolvable
from xls.resolve.universe import Universe

ASKED = "you asked for"
_MOST = 12


def explain(failure: Unsolvable, asked: Sequence[Spec], universe: Universe, who: str) -> XlsError:
    ways = _ways(asked, failure.explored, who)
    chains = {
        f"{ways.get(id(parent), parent)}, which needs {spec}" if parent else f"{who} {spec}": spec
        for spec, parent in failure.demands
    }
    for chain, spec in chains.items():
        error = _nothing_fits(spec, universe)
        if error and len(chains) == 1:
            direct = spec in asked and who == ASKED
            return (
                error if direct else XlsError(error.code, f"{error.cause}\n  {chain}", error.remedy)
            )
    lines = [
        chain + (f" ({error.cause})" if (error := _nothing_fits(spec, universe)) else "")
        for chain, spec in sorted(chains.items())[:_MOST]
    ]
    names = " and ".join(sorted({spec.name for spec in chains.values()}))
    return XlsError(
        "conflict",
        "\n  ".join([f"no version of {names} meets all that is needed of it:", *lines]),
        "widen one of these ranges, or put the tools in separate environments",
    )


def _ways(asked: Sequence[Spec], explored: list[Candidate], who: str) -> dict[int, str]:
    """For each candidate, the shortest chain of needs that leads to it."""
    by_name: dict[str, list[Candidate]] = {}
    for candidate in explored:
        by_name.setdefault(candidate.name, []).append(candidate)
    ways: dict[int, str] = {}
    queue = [(spec, who) for spec in asked]
    for spec, lead in queue:
        for candidate in by_name.get(spec.name, ()):
            if id(candidate) not in ways and candidate.fits(spec):
                way = ways[id(candidate)] = f"{lead} {spec} ({candidate.version})"
                queue += [(need, f"{way}, which needs") for need in candidate.requires]
    return ways


def _nothing_fits(spec: Spec, universe: Universe) -> XlsError | None:
    offered = list(universe.offers(spec.name, spec.debian))
    fitting = [candidate for candidate in offered if candidate.fits(spec)]
    if any(not candidate.problem for candidate in fitting):
        return None
    if fitting:
        cause = f"{fitting[0]} cannot be installed: {fitting[0].problem}"
        return XlsError("uninstallable", cause, "remove that cause, or ask for another version")
    if versions := sorted({one.version for one in offered if not one.problem}, key=version_key):
        listed = ", ".join(["..."] * (len(versions) > 2 * _MOST) + versions[-2 * _MOST :])
        cause = f"no version of {spec.key} fits {spec.wanted}; there are {listed}"
        return XlsError(
            "no-version", cause, f"ask for one of those, like {spec.key}@{versions[-1]}"
        )
    remedy = suggest(spec.name, universe.names(), f"look for it with `xls search {spec.name}`")
    return XlsError("no-package", f"there is no package called {spec.name}", remedy)
