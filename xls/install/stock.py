"""Keys, by which a result is found again, and which steps the store has the results of."""

from collections.abc import Mapping, Sequence

from xls.install.fitting import Made, candidate_of
from xls.model.candidate import Candidate
from xls.model.keys import canonical_key
from xls.resolve.steps import Step, in_order
from xls.sources.abilities import InParts, Part
from xls.sources.base import Source
from xls.sources.local import FromFolder
from xls.sources.registry import Sources
from xls.store.readers import Reading


def is_staged(candidate: Candidate) -> bool:
    """Whether a source can stage it. Else it is ready-made, or is built from a recipe."""
    return candidate.pin.from_registry or isinstance(candidate.pin, FromFolder)


def key_of(step: Step, source: Source, made: Mapping[Step, Made]) -> str:
    """Stands for all that the step's entry is made from. Those below it must be made."""
    using = [made[one].entry.id for one in (*step.deps, *step.tools)]
    return key_of_candidate(candidate_of(step, made), source, using)


def key_of_candidate(candidate: Candidate, source: Source, using: Sequence[str]) -> str:
    purpose = "view" if isinstance(source, InParts) else source.name
    return _key(purpose, source.inputs(candidate, using), source)


def key_of_part(part: Part, source: Source) -> str:
    return _key("part", part.inputs, source)


def _key(purpose: str, inputs: Sequence[object], source: Source) -> str:
    """Stores and repositories hold keys that name no revision and no platform. So those stay the
    keys of revision 0, and of x86-64."""
    target = source.context.target
    revision = [source.revision] if source.revision else []
    platform = [] if target.machine == "x86_64" or source.inputs_name_platform else [target.name]
    return canonical_key(purpose, [*revision, *inputs, *platform])


def in_stock(roots: Sequence[Step], sources: Sources) -> dict[Step, Made]:
    """Those of `roots`, and of the steps below them, that need nothing to be fetched or made."""
    store = sources.context.store
    made: dict[Step, Made] = {}
    for step in in_order(roots):
        if step.add_ons is not None and not all(one in made for one in step.below):
            continue
        candidate = candidate_of(step, made)
        entry = store.find(candidate.entry) if candidate.entry else None
        if entry and store.is_for(entry, sources.target):
            made[step] = Made(candidate, entry)
        elif is_staged(candidate) and all(one in made for one in (*step.deps, *step.tools)):
            key = key_of(step, sources.of(candidate.pin), made)
            for entry in Reading(store).made_from(key)[:1]:
                made[step] = Made(candidate, entry)
    return made
