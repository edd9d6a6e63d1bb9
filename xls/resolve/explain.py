"""Saying why a request cannot be met."""

import bisect
import re
from collections.abc import Sequence

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, nearest
from xls.model.specs import Spec
from xls.model.versions import is_prerelease, version_key
from xls.resolve.demands import Unsolvable
from xls.resolve.universe import Universe

ASKED = "you asked for"
_MAX_CHAINS = 12
_AROUND = 6
"""How many versions are named on each side of one that is not on offer."""


class UnknownPackage(XlsError):
    def __init__(self, spec: Spec, near: Sequence[str]) -> None:
        searching = f"look for it with `xls search {spec.name}`"
        remedy = f"did you mean {' or '.join(near)}?" if near else searching
        if re.fullmatch(r"v?\d+(\.\d+)*", spec.name):
            remedy = f"join a version to its tool's name with @, as in NAME@{spec.name}"
        super().__init__(Code.NO_PACKAGE, f"there is no package called {spec.name}", remedy)
        self.near = near


def explain(failure: Unsolvable, asked: Sequence[Spec], universe: Universe, who: str) -> XlsError:
    """`who` starts each chain of requirements, as in "you asked for"."""
    ways = _ways(asked, failure.explored, who)
    chains = {}
    for spec, parent in failure.demands:
        lead = f"{ways.get(id(parent), parent)}, which needs" if parent else who
        chains[f"{lead} {spec}"] = spec
    for chain, spec in chains.items():
        error = _nothing_fits(spec, universe)
        if error and len(chains) == 1:
            if spec not in asked or who != ASKED:
                error.cause += f"\n  {chain}"
            return error
    lines = []
    for chain in sorted(chains)[:_MAX_CHAINS]:
        error = _nothing_fits(chains[chain], universe)
        lines.append(f"{chain} ({error.cause})" if error else chain)
    names = " and ".join(sorted({spec.key for spec in chains.values()}))
    return XlsError(
        Code.CONFLICT,
        "\n  ".join([f"no version of {names} meets all that is needed of it:", *lines]),
        "widen one of these ranges, or put the tools in separate environments",
    )


def _ways(asked: Sequence[Spec], explored: list[Candidate], who: str) -> dict[int, str]:
    """For each candidate, the shortest chain of needs that leads to it."""
    by_key: dict[str, list[Candidate]] = {}
    for candidate in explored:
        by_key.setdefault(candidate.key, []).append(candidate)
    ways: dict[int, str] = {}
    queue = [(spec, who) for spec in asked]
    for spec, lead in queue:
        for candidate in by_key.get(spec.key, ()):
            if id(candidate) not in ways and candidate.fits(spec):
                way = ways[id(candidate)] = f"{lead} {spec} ({candidate.version})"
                queue += [(need, f"{way}, which needs") for need in candidate.requires]
    return ways


def _nothing_fits(spec: Spec, universe: Universe) -> XlsError | None:
    offered = [one for one in universe.offers(spec) if spec.hash or not one.by_hash_only]
    fitting = [candidate for candidate in offered if candidate.fits(spec)]
    if any(not candidate.problem for candidate in fitting):
        return None
    if fitting:
        cause = f"{fitting[0]} cannot be installed: {fitting[0].problem}"
        return XlsError(Code.UNINSTALLABLE, cause, "remove that cause, or ask for another version")
    usable = [one for one in offered if not one.problem]
    usable = [one for one in usable if not one.exact_only] or usable
    if versions := sorted({one.version for one in usable}, key=version_key):
        return no_version(spec, versions)
    return UnknownPackage(spec, nearest(spec.name, universe.names_like(spec)))


def no_version(spec: Spec, versions: Sequence[str]) -> XlsError:
    """Names those of the sorted `versions` that lie around the one that was asked for."""
    if len(versions) > 2 * _AROUND:  # Nightly builds would crowd out the releases.
        versions = [one for one in versions if not is_prerelease(one)] or versions
    clauses, place = spec.versions.clauses, len(versions)
    if clauses:
        place = bisect.bisect(versions, version_key(clauses[0].version), key=version_key)
    start = max(0, min(place - _AROUND, len(versions) - 2 * _AROUND))
    end = start + 2 * _AROUND
    listed = list(versions[start:end])
    if start > 0:
        listed.insert(0, "...")
    if end < len(versions):
        listed.append("...")
    cause = f"no version of {spec.key} fits {spec.wanted}; there are {', '.join(listed)}"
    neighbours = [f"{spec.key}@{one}" for one in versions[max(0, place - 1) : place + 1]]
    return XlsError(Code.NO_VERSION, cause, f"ask for the nearest, {' or '.join(neighbours)}")


def with_gaps(error: XlsError, gaps: Sequence[XlsError]) -> XlsError:
    """The same error, naming each source that was switched off or could not be reached."""
    cause = "\n  ".join([error.cause, *(f"not searched: {gap.cause}" for gap in gaps)])
    remedies = dict.fromkeys([error.remedy, *(gap.remedy for gap in gaps)])
    return XlsError(error.code, cause, "; or ".join(remedies).replace("?; or ", "? If not, "))
