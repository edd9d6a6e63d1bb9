"""From SPECs to a plan: which candidates to make, and from which others."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.specs import Spec
from xls.resolve.explain import ASKED, explain
from xls.resolve.solver import Unsolvable, solve
from xls.resolve.universe import Universe

_NO_SOLUTION = ("conflict", "cycle", "no-version", "no-package", "uninstallable")
"""Errors after which another version may still do."""


class Step:
    """A candidate, with the steps that must come before it."""

    def __init__(
        self, candidate: Candidate, deps: Sequence["Step"] = (), tools: Sequence["Step"] = ()
    ) -> None:
        self.candidate = candidate
        self.deps = deps
        self.tools = tools
        """Needed only to build it."""


def in_order(roots: Sequence[Step]) -> list[Step]:
    """Each step once, after all that it needs."""
    done: dict[Step, None] = {}

    def visit(step: Step) -> None:
        if step not in done:
            for before in (*step.deps, *step.tools):
                visit(before)
            done[step] = None

    for root in roots:
        visit(root)
    return list(done)


def resolve(specs: Sequence[Spec], universe: Universe) -> list[Step]:
    """A step for each of `specs`."""
    planner = _Planner(universe)
    while True:
        chosen = planner.choose(specs, ASKED, {})
        try:
            return [planner.step(chosen[spec.key], chosen, ()) for spec in specs]
        except _Unbuildable as stuck:
            planner.strike(stuck)


class _Unbuildable(Exception):
    def __init__(self, candidate: Candidate, error: XlsError) -> None:
        self.candidate, self.error = candidate, error


class _Planner:
    """What runs together is solved together. Each build's tools are solved apart, since a tool
    that builds one package need not be the version that the user runs."""

    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._struck: dict[int, XlsError] = {}
        self._steps: dict[int, Step] = {}
        self._building: Candidate | None = None
        """The candidate whose tools are being chosen: make is built with another make."""

    def strike(self, stuck: _Unbuildable) -> None:
        self._struck[id(stuck.candidate)] = stuck.error
        self._steps.clear()

    def _solve(
        self, specs: Sequence[Spec], outer: Mapping[str, Candidate], suite: str = ""
    ) -> dict[str, Candidate]:
        """A module comes from the suite of the tool that loads it."""
        chosen = self._solve_within(specs, outer, suite, {})
        suites = {key: tool.runtime for key, tool in chosen.items() if tool.runtime}
        for module in chosen.values() if len(set(suites.values())) > 1 else ():
            host = module.pin.host()
            if suites.get(host, module.runtime) == module.runtime:
                continue
            try:
                return self._solve_within(specs, {**outer, host: chosen[host]}, suite, suites)
            except Unsolvable:
                raise XlsError(
                    "conflict",
                    f"{chosen[host]} from {suites[host]} cannot load "
                    f"{module} from {module.runtime}",
                    "ask for versions that one suite has, or use separate environments",
                ) from None
        return chosen

    def _solve_within(
        self,
        specs: Sequence[Spec],
        outer: Mapping[str, Candidate],
        suite: str,
        hosts: Mapping[str, str],
    ) -> dict[str, Candidate]:
        """`suite` is that of compilers and libraries; `hosts` gives those of other tools."""

        def offers(package: Spec) -> Iterator[Candidate]:
            settled = [outer[package.key]] if package.key in outer else []
            for candidate in itertools.chain(settled, self._universe.offers(package)):
                elsewhere = suite and _linked_suite(candidate) not in ("", suite)
                if hosts and hosts.get(candidate.pin.host()) not in (None, candidate.runtime):
                    continue
                itself = candidate is self._building
                if id(candidate) not in self._struck and not (elsewhere or itself):
                    yield candidate

        return solve(specs, offers)

    def choose(
        self, specs: Sequence[Spec], who: str, outer: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        try:
            chosen = self._solve(specs, outer)
        except Unsolvable as failure:
            if self._struck:
                raise next(iter(self._struck.values())) from None
            raise explain(failure, specs, self._universe, who) from None
        compilers = [one for one in chosen.values() if one.compiler and one.runtime]
        libraries = [one for one in chosen.values() if one.library and one.runtime]
        suites = dict.fromkeys(one.runtime for one in (*compilers, *libraries))
        if not (compilers and libraries) or len(suites) == 1:
            return chosen
        for suite in suites:
            try:
                return self._solve(specs, outer, suite)
            except Unsolvable:
                continue
        listed = ", ".join(f"{one} is from {one.runtime}" for one in (*compilers, *libraries))
        raise XlsError(
            "conflict",
            f"compilers and the libraries that they link must come from one Debian suite: {listed}",
            "ask for versions that one suite has, or put the tools in separate environments",
        )

    def step(
        self, candidate: Candidate, chosen: Mapping[str, Candidate], above: tuple[Candidate, ...]
    ) -> Step:
        if id(candidate) in self._steps:
            return self._steps[id(candidate)]
        for index, user in enumerate(above):
            if user is candidate:
                cycle = " needs ".join(map(str, (*above[index:], candidate)))
                remedy = "an entry's hash covers its dependencies, so make these one package"
                raise _Unbuildable(
                    above[-1], XlsError("cycle", f"there is a cycle: {cycle}", remedy)
                )
        try:
            pinned = self._universe.pin(candidate)
            of_pin = () if candidate.entry else (*pinned.pin.runs_on(), *pinned.pin.built_with())
            wanted = candidate.build_requires or of_pin
            if wanted:
                chosen = self._choose_tools(candidate, wanted, chosen)
        except XlsError as error:
            if error.code not in _NO_SOLUTION:
                raise
            raise _Unbuildable(candidate, error) from None
        above = (*above, candidate)
        deps = [self.step(chosen[spec.key], chosen, above) for spec in candidate.requires]
        tools = [self.step(chosen[spec.key], chosen, above) for spec in wanted]
        self._steps[id(candidate)] = Step(pinned, deps, tools)
        return self._steps[id(candidate)]

    def _choose_tools(
        self, candidate: Candidate, tools: Sequence[Spec], outer: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        if any(spec.key == candidate.key for spec in tools):
            self._building = candidate
        try:
            needs = [*tools, *candidate.requires]
            return self.choose(needs, f"building {candidate} needs", outer)
        finally:
            self._building = None


def _linked_suite(candidate: Candidate) -> str:
    """One process holds one C library, so compilers and libraries are bound to their suite."""
    return candidate.runtime if candidate.compiler or candidate.library else ""
