"""Fitting the tools of one environment to each other: one C library, and each its add-ons."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.mentions import mentioned
from xls.model.pins import Fittable
from xls.model.value import Value
from xls.model.versions import Token, version_key
from xls.resolve.steps import Step
from xls.store.entry import Entry


class Made(Value, frozen=True):
    """What a step has come to. Its candidate may be another than the step's own."""

    candidate: Candidate
    entry: Entry


def fitted(roots: Sequence[Step]) -> list[Step]:
    """A step for each of `roots`. This needs their pins, and no index."""
    tools = [step for step in roots if isinstance(step.candidate.pin, Fittable)]
    aligned = _on_one_c_library(tools)
    others = sorted(aligned.values(), key=lambda step: str(step.candidate))
    joined = {step: _with_add_ons(aligned[step], others) for step in tools}
    return [joined.get(step, step) for step in roots]


def _pin(tool: Step | Made) -> Fittable:
    assert isinstance(tool.candidate.pin, Fittable)
    return tool.candidate.pin


def _with_pin(tool: Candidate, pin: Fittable) -> Candidate:
    return tool if pin == tool.pin else replace(tool, pin=pin, entry="")


def _c_library(tool: Step) -> tuple[Token, ...]:
    return version_key(_pin(tool).c_library())


def _loads_code(tool: Step) -> bool:
    return tool.candidate.compiler or _pin(tool).is_interpreter()


def _donor(tools: Sequence[Step]) -> Step:
    by_name = sorted(filter(_loads_code, tools), key=lambda one: str(one.candidate), reverse=True)
    return max(by_name, key=lambda one: (_c_library(one), one.candidate.compiler))


def _on_one_c_library(steps: Sequence[Step]) -> dict[Step, Step]:
    """Give compilers, interpreters and libraries the newest C library of any compiler or
    interpreter. What a compiler builds then loads into the interpreters, and can embed them."""
    aligned = {step: step for step in steps}
    if not any(step.candidate.compiler for step in steps):
        return aligned
    donor = _donor(steps)
    for step in steps:
        tool = step.candidate
        if _c_library(step) == _c_library(donor) or not (tool.library or _loads_code(step)):
            continue
        # A library may have been raised for a newer compiler, which has since gone.
        pin = _pin(step).on_c_library_of(None) if tool.library else _pin(step)
        if version_key(pin.c_library()) < _c_library(donor):
            pin = pin.on_c_library_of(_pin(donor))
        if pin != tool.pin:
            aligned[step] = Step(_with_pin(tool, pin), step.deps, step.tools, unfitted=step)
    return aligned


def misfits(roots: Sequence[Step]) -> Iterator[str]:
    """A warning for each compiler that xls cannot fit to the libraries beside it."""
    fittable = [step for step in roots if isinstance(step.candidate.pin, Fittable)]
    libraries = [step for step in fittable if step.candidate.library]
    if not libraries:
        return
    listed = ", ".join(str(step.candidate) for step in libraries)
    for tool in (step.candidate for step in roots if step not in fittable):
        if tool.pin.from_registry and catalog.has(tool.name) and catalog.recipe(tool.name).compiler:
            yield (
                f"{tool} is from {tool.pin.label()} and has an older C library of its own, so it "
                f"cannot link {listed}; take them all from one source"
            )
    compiler = next((step.candidate for step in fittable if step.candidate.compiler), None)
    if compiler is None:
        return
    newest = _c_library(_donor(fittable))
    for step in libraries:
        # A suite that is yet to be released moves on, so one suite may not mean one C library.
        own = version_key(_pin(step).on_c_library_of(None).c_library())
        if own > newest:
            yield (
                f"{step.candidate} is built for a newer C library than {compiler} has, and may "
                "not link; upgrade the compiler"
            )


def _with_add_ons(step: Step, others: Sequence[Step]) -> Step:
    """Whether one package adds to another shows only in their files. So the plan has a step that
    waits for both, and that gives the tool as it is if nothing does."""
    pin = _pin(step)
    possible = [one for one in others if one is not step and _pin(one).could_add_to(pin)]
    if not possible and not pin.joined_add_ons():
        return step
    return Step(step.candidate, step.deps, step.tools, unfitted=step, add_ons=possible)


def candidate_of(step: Step, made: Mapping[Step, Made]) -> Candidate:
    """What a step is to make, once those below it are made."""
    if step.add_ons is None or step.unfitted is None:
        return step.candidate
    tool = made[step.unfitted]
    add_ons = [_pin(made[one]) for one in step.add_ons if _adds_to(tool, made[one])]
    return _with_pin(tool.candidate, _pin(tool).joining(add_ons))


def _adds_to(tool: Made, other: Made) -> bool:
    pin, its_pin = _pin(tool), _pin(other)
    own, its = tool.entry.manifest.interface, other.entry.manifest.interface
    if not own.commands:
        return False
    if its_pin.host() == tool.candidate.name:
        return True
    if not mentioned(its.fills, own.takes):
        return False
    if its_pin.host():
        return its_pin.runtime() == pin.runtime()  # Else it is built for another interpreter.
    # Two programs that merely keep their files in one folder stay apart.
    is_program = not all(command.weak for command in its.commands.values())
    return not is_program or pin.top_members()[0] in its_pin.members()
