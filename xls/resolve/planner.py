"""Choosing a version of each package, and of each tool that one of them is built with."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.pins import Fittable
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import Token, version_key
from xls.resolve.demands import Unsolvable
from xls.resolve.explain import ASKED, explain
from xls.resolve.solver import solve
from xls.resolve.steps import Step
from xls.resolve.universe import Universe
from xls.sources.roster import parse_spec

_NO_SOLUTION = (
    Code.CONFLICT,
    Code.CYCLE,
    Code.NO_VERSION,
    Code.NO_PACKAGE,
    Code.NO_WHEEL,
    Code.UNINSTALLABLE,
)
"""Errors after which another version may still do."""


def steps_for(specs: Sequence[Spec], universe: Universe) -> list[Step]:
    """A step for each of `specs`."""
    planner = _Planner(universe)
    while True:
        try:
            chosen = planner.choose(specs, ASKED, {})
            chosen = planner.share(specs, chosen)
            return [planner.step(chosen[spec.key], chosen) for spec in specs]
        except _Unbuildable as stuck:
            planner.reject(stuck)


class _Unbuildable(Exception):
    def __init__(self, candidate: Candidate, error: XlsError) -> None:
        self.candidate, self.error = candidate, error


class _Unfinished(Value, frozen=True):
    """A step that waits for those below it."""

    candidate: Candidate
    pinned: Candidate
    chosen: Mapping[str, Candidate]
    deps: list[Candidate]
    tools: list[Candidate]


class _Planner:
    """What runs together is solved together. Each build's tools are solved apart, since a tool
    that builds one package need not be the version that the user runs."""

    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._rejected: dict[int, XlsError] = {}
        self._steps: dict[int, Step] = {}
        self._pinned: dict[int, Candidate] = {}
        self._sharing: dict[int, Candidate] = {}
        self._needs: dict[int, list[str]] = {}
        self._building: Candidate | None = None
        """The candidate whose tools are being chosen: make is built with another make."""

    def reject(self, stuck: _Unbuildable) -> None:
        """Leave a candidate out of all further choices."""
        if id(stuck.candidate) in self._sharing:  # Its source has chosen it, and would again.
            raise stuck.error
        self._rejected[id(stuck.candidate)] = stuck.error
        self._steps.clear()

    def share(self, specs: Sequence[Spec], chosen: Mapping[str, Candidate]) -> dict[str, Candidate]:
        """The choices, once the tools that are to share a root have been solved together."""
        shared = self._universe.shared(specs, chosen)
        for key, one in shared.items():
            if one is not chosen[key] or one.pin.fellows():
                self._sharing[id(one)] = one
        return {**chosen, **shared}

    def _solve(
        self, specs: Sequence[Spec], outer: Mapping[str, Candidate], bound: Mapping[str, str] = {}
    ) -> dict[str, Candidate]:
        """One version of each package, such that a module comes from the suite of the tool
        that loads it. The choices in `outer` are tried first."""
        chosen = self._solve_within(specs, outer, bound, {})
        suites = {key: tool.runtime for key, tool in chosen.items() if tool.runtime}
        if len(set(suites.values())) <= 1:
            return chosen
        for module in chosen.values():
            host = module.pin.host()
            if suites.get(host, module.runtime) == module.runtime:
                continue
            try:
                return self._solve_within(specs, {**outer, host: chosen[host]}, bound, suites)
            except Unsolvable:
                raise XlsError(
                    Code.CONFLICT,
                    f"{chosen[host]} from {suites[host]} cannot load "
                    f"{module} from {module.runtime}",
                    "ask for versions that one suite has, or use separate environments",
                ) from None
        return chosen

    def _solve_within(
        self,
        specs: Sequence[Spec],
        outer: Mapping[str, Candidate],
        bound: Mapping[str, str],
        hosts: Mapping[str, str],
    ) -> dict[str, Candidate]:
        """A package must come from the suite that `bound` gives for its key, and a module from the
        one that `hosts` gives for its tool."""

        def offers(package: Spec) -> Iterator[Candidate]:
            settled = [outer[package.key]] if package.key in outer else []
            for candidate in itertools.chain(settled, self._universe.offers(package)):
                if id(candidate) in self._rejected or candidate is self._building:
                    continue
                if bound.get(package.key, candidate.runtime) != candidate.runtime:
                    continue
                if hosts and hosts.get(candidate.pin.host()) not in (None, candidate.runtime):
                    continue
                yield candidate

        return solve(specs, offers)

    def choose(
        self, specs: Sequence[Spec], who: str, outer: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        """Solve `specs` such that the compilers can link the libraries, or explain why not."""
        try:
            chosen = self._solve(specs, outer)
        except Unsolvable as failure:
            if self._rejected:
                raise next(iter(self._rejected.values())) from None
            raise explain(failure, specs, self._universe, who) from None
        compilers, libraries = _linked(chosen)
        linked = [*compilers, *libraries]
        suites = dict.fromkeys(one.runtime for one in linked)
        if not (compilers and libraries) or len(suites) == 1:
            return chosen
        if all(map(self._universe.is_kept, linked)) and self._can_link(chosen):
            return chosen
        # One suite for all is best. Failing that, a newer C library serves an older suite too.
        for moving, suite in itertools.product((linked, compilers), suites):
            with suppress(Unsolvable):
                other = self._solve(specs, outer, {one.key: suite for one in moving})
                if self._can_link(other):
                    return other
        listed = ", ".join(f"{one} is from {one.runtime}" for one in linked)
        raise XlsError(
            Code.CONFLICT,
            f"a compiler cannot link a library that is built for a newer C library: {listed}",
            "ask for a newer compiler or an older library, or put them in separate environments",
        )

    def _can_link(self, chosen: Mapping[str, Candidate]) -> bool:
        compilers, libraries = _linked(chosen)
        if len({one.runtime for one in (*compilers, *libraries)}) <= 1 or not compilers:
            return True
        self._complete([one for one in (*compilers, *libraries) if id(one) not in self._pinned])

        def c_library(tool: Candidate) -> tuple[Token, ...] | None:
            pin = self._pinned.get(id(tool), tool).pin
            if not isinstance(pin, Fittable):  # It came ready-made, and cannot be fitted.
                return None
            return version_key((pin if tool.compiler else pin.on_c_library_of(None)).c_library())

        known = [(one, c_library(one)) for one in (*compilers, *libraries)]
        newest = max(version or () for one, version in known if one.compiler)
        return all(version is not None and version <= newest for _, version in known)

    def step(self, root: Candidate, chosen: Mapping[str, Candidate]) -> Step:
        """Depth first, with a stack of its own, as a chain of recipes may be long."""
        steps = self._steps
        path = {} if id(root) in steps else {id(root): self._begin(root, chosen)}
        while path:
            last = path[next(reversed(path))]
            below = next((one for one in (*last.deps, *last.tools) if id(one) not in steps), None)
            if below is None:
                deps = [steps[id(one)] for one in last.deps]
                tools = [steps[id(one)] for one in last.tools]
                steps[path.popitem()[0]] = Step(last.pinned, deps, tools)
            elif id(below) in path:
                users = [one.candidate for one in path.values()][list(path).index(id(below)) :]
                cycle = " needs ".join(map(str, (*users, below)))
                remedy = "an entry's hash covers its dependencies, so make these one package"
                error = XlsError(Code.CYCLE, f"there is a cycle: {cycle}", remedy)
                raise _Unbuildable(last.candidate, error)
            else:
                path[id(below)] = self._begin(below, last.chosen)
        return steps[id(root)]

    def _begin(self, candidate: Candidate, chosen: Mapping[str, Candidate]) -> _Unfinished:
        if candidate.partial and id(candidate) not in self._pinned:
            self._complete([one for one in chosen.values() if id(one) not in self._pinned])
        pinned = self._pinned.get(id(candidate), candidate)
        if not (candidate.entry or id(candidate) in self._sharing):
            pinned = pinned.among([])  # It once shared a root, and now only serves another tool.
        try:
            of_pin = () if candidate.entry else (*pinned.pin.runs_on(), *pinned.pin.built_with())
            wanted = candidate.build_requires or of_pin
            if wanted:
                chosen = self._choose_tools(candidate, wanted, chosen)
        except XlsError as error:
            if error.code not in _NO_SOLUTION:
                raise
            raise _Unbuildable(candidate, error) from None
        deps = [chosen[spec.key] for spec in candidate.requires]
        return _Unfinished(candidate, pinned, chosen, deps, [chosen[spec.key] for spec in wanted])

    def _complete(self, choices: Sequence[Candidate]) -> None:
        """Have the sources solve what was chosen together. If that fails, each choice is tried
        alone, to find one for which another version may do."""
        partial = [choice for choice in choices if choice.partial]
        try:
            self._pinned.update(zip(map(id, partial), self._universe.solve(partial), strict=True))
        except XlsError as error:
            if error.code not in _NO_SOLUTION:
                raise
            if len(partial) == 1:
                raise _Unbuildable(partial[0], error) from None
            for choice in partial:
                self._complete([choice])
            raise

    def _choose_tools(
        self, candidate: Candidate, tools: Sequence[Spec], outer: Mapping[str, Candidate]
    ) -> dict[str, Candidate]:
        """The tools, and what the candidate needs, as they are in its build."""
        if any(spec.key == candidate.key for spec in tools):
            self._building = candidate
        who = f"building {candidate} needs"
        try:
            # What it needs is solved already, and need not be again if the tools agree with that.
            settled = self._closure(candidate, outer)
            of_a_suite = [parse_spec(key) for key, one in settled.items() if one.runtime]
            try:
                chosen = self.choose([*tools, *of_a_suite], who, outer)
                if all(settled.get(key, one) is one for key, one in chosen.items()):
                    return settled | chosen
            except XlsError as error:
                if error.code not in _NO_SOLUTION:
                    raise
            return self.choose([*tools, *candidate.requires], who, outer)
        finally:
            self._building = None

    def _closure(self, root: Candidate, chosen: Mapping[str, Candidate]) -> dict[str, Candidate]:
        members: dict[str, Candidate] = {}
        queue = [root]
        for candidate in queue:
            if id(candidate) not in self._needs:
                self._needs[id(candidate)] = [spec.key for spec in candidate.requires]
            for key in self._needs[id(candidate)]:
                if key not in members:
                    members[key] = chosen[key]
                    queue.append(chosen[key])
        return members


def _linked(chosen: Mapping[str, Candidate]) -> tuple[list[Candidate], list[Candidate]]:
    """The compilers and the libraries that are built for some suite's C library."""
    tools = [one for one in chosen.values() if one.runtime]
    return [one for one in tools if one.compiler], [one for one in tools if one.library]
