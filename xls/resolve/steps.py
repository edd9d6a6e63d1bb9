"""Steps: which candidates to make, and from which others."""

from collections.abc import Sequence

from xls.model.candidate import Candidate
from xls.model.value import Value


class Step(Value, frozen=True, eq=False):
    """A candidate, with the steps that must come before it. Each step is equal only to itself."""

    candidate: Candidate
    deps: Sequence["Step"] = ()
    tools: Sequence["Step"] = ()
    """Needed only to build it, or to run it apart from the environment's own versions."""
    unfitted: "Step | None" = None
    """The same tool before it was fitted to others. It serves if this one cannot be had."""
    add_ons: Sequence["Step"] | None = None
    """If set, it is `unfitted` joined with those of these whose entries turn out to add to it."""

    @property
    def below(self) -> Sequence["Step"]:
        if self.add_ons is None or self.unfitted is None:
            return (*self.deps, *self.tools)
        return (self.unfitted, *self.add_ons)


def in_order(roots: Sequence[Step]) -> list[Step]:
    """Each step once, after all that it needs."""
    done: dict[Step, None] = {}
    stack = list(reversed(roots))
    while stack:
        waiting = [step for step in stack[-1].below if step not in done]
        if waiting:
            stack += reversed(waiting)
        else:
            done[stack.pop()] = None
    return list(done)


def merged(roots: Sequence[Step]) -> list[Step]:
    """The roots of several plans, in which steps that would do the same have become one."""
    distinct: dict[tuple[object, ...], list[Step]] = {}
    stand_ins: dict[Step, Step] = {}
    for step in in_order(roots):
        deps = tuple(stand_ins[dep] for dep in step.deps)
        tools = tuple(stand_ins[tool] for tool in step.tools)
        alike = distinct.setdefault((str(step.candidate), deps, tools), [])
        same = next((one for one in alike if one.candidate == step.candidate), None)
        if same is None:
            same = Step(step.candidate, deps, tools)
            alike.append(same)
        stand_ins[step] = same
    return [stand_ins[root] for root in roots]


def among_themselves(roots: Sequence[Step]) -> list[Step]:
    """Some of the tools that were resolved together, without what only the others need."""
    pins = [root.candidate.pin for root in roots]
    stand_ins: dict[Step, Step] = {}
    for step in in_order(roots):
        candidate = step.candidate.among(pins)
        deps = [stand_ins[dep] for dep in step.deps]
        tools = [stand_ins[tool] for tool in step.tools]
        if candidate is not step.candidate and not candidate.pin.runs_on():
            tools = []
        stand_ins[step] = Step(candidate, deps, tools)
    return [stand_ins[root] for root in roots]
