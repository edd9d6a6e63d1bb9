"""Choosing, within one suite, all that some packages depend on.

Conflicts and Breaks decide among alternatives and versions. One that no choice avoids is borne,
since each package has a folder of its own and cannot overwrite another.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from xls.model.value import Value
from xls.sources.debian.control import Relation
from xls.sources.debian.pins import DebFile
from xls.sources.debian.suite import Package, Suite

_Struck = dict[Package, str]
"""The packages that may not be chosen, each with the reason."""


class Uninstallable(Exception):
    pass


class _Solution(Value, frozen=True):
    chosen: dict[str, Package]
    """In the order of choosing."""
    edges: dict[str, set[str]]
    struck: _Struck


def closure(
    suite: Suite, roots: Sequence[Package], *, ignored: Collection[str] = ()
) -> tuple[DebFile, ...]:
    """The roots and their dependencies, sorted, without those that `ignored` could meet."""
    solver = _Solver(suite, roots, ignored)
    solution = solver.solve({})
    while better := solver.without_a_clash(solution):
        solution = better
    return tuple(
        solution.chosen[name].file(tuple(sorted(solution.edges[name] - {name})))
        for name in sorted(solution.chosen)
    )


class _Solver:
    def __init__(self, suite: Suite, roots: Sequence[Package], ignored: Collection[str]) -> None:
        self._suite, self._roots, self._ignored = suite, roots, ignored

    def solve(self, struck: _Struck) -> _Solution:
        """A package that leads nowhere is struck out and the walk begins again, so the next
        alternative is tried. Each round strikes out one more, so this ends."""
        while True:
            if stuck := next((root for root in self._roots if root in struck), None):
                raise Uninstallable(struck[stuck])
            if solution := self._walk(struck):
                return solution

    def without_a_clash(self, solution: _Solution) -> _Solution | None:
        """Another that does without a package that clashes here, and has no more clashes."""
        clashes = list(self._clashes(solution))
        involved = {package for pair in clashes for package in pair}
        for package in reversed(solution.chosen.values()):
            if package in involved:
                with suppress(Uninstallable):
                    other = self.solve({**solution.struck, package: "it conflicts"})
                    if len(list(self._clashes(other))) <= len(clashes):
                        return other
        return None

    def _clashes(self, solution: _Solution) -> Iterator[tuple[Package, Package]]:
        providers = [one for one in solution.chosen.values() if "Provides" in one.fields]
        for package in solution.chosen.values():
            for relation in package.conflicts:
                named = solution.chosen.get(relation.name)
                if named and named is not package and relation.allows(named.version):
                    yield package, named
                for other in providers:
                    is_mentioned = relation.name in other.fields["Provides"]
                    if is_mentioned and other is not package and other.provides(relation):
                        yield package, other

    def _walk(self, struck: _Struck) -> _Solution | None:
        suite = self._suite
        chosen = {root.name: root for root in self._roots}
        edges: dict[str, set[str]] = {name: set() for name in chosen}
        # Forced choices go first, so that a free one can reuse what is needed anyway.
        forced: list[tuple[Package, list[Relation]]] = []
        free: list[tuple[Package, list[Relation]]] = []

        def enqueue(package: Package) -> None:
            for group in reversed(package.depends):
                if not any(relation.name in self._ignored for relation in group):
                    only = len(group) == 1 and suite.named(group[0].name)
                    (forced if only else free).append((package, group))

        for root in chosen.values():
            enqueue(root)
        while forced or free:
            user, group = (forced or free).pop()
            options = [package for relation in group for package in suite.meeting(relation)]
            left = [one for one in options if one not in struck]
            usable = [one for one in left if chosen.get(one.name, one) is one]
            if not usable:
                needs = f"{user.name} needs {' or '.join(map(str, group))}"
                # Another version was chosen before this need was known.
                hasty = [chosen[one.name] for one in left if chosen[one.name] not in self._roots]
                why = next((struck[one] for one in options if one in struck), "")
                if hasty:
                    struck[hasty[0]] = needs
                elif why:
                    struck[user] = f"{needs}, and {why}"
                else:
                    struck[user] = f"{needs}, which {suite.name} lacks"
                return None
            pick = next((one for one in usable if one.name in chosen), usable[0])
            edges[user.name].add(pick.name)
            if pick.name not in chosen:
                chosen[pick.name], edges[pick.name] = pick, set()
                enqueue(pick)
        return _Solution(chosen, edges, struck)
