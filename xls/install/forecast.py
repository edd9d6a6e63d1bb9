"""What carrying out a plan would take, as `xls install --dry-run` shows it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from xls.install.fitting import Made
from xls.install.parts import stored_part
from xls.install.plan import Plan
from xls.install.stock import in_stock, is_staged, key_of, key_of_part
from xls.model.checksums import Artifact, Checksum
from xls.model.value import Value
from xls.resolve.steps import Step, in_order
from xls.sources.abilities import InParts
from xls.sources.local import FromRecipe
from xls.sources.registry import Sources
from xls.store.readers import Reading

Action = Literal["keep", "fetch", "install", "build"]


class Prospect(Value, frozen=True):
    name: str
    version: str
    action: Action
    """The store has it; a repository has it ready-made; it is made from a source's files; or it is
    built, unless that turns out to have been done."""
    source: str
    download: int | None
    """The bytes that no earlier step and no cache has. None if its source does not tell."""
    helper: bool = False
    """It is needed only if another step turns out to have to run it."""


def forecast(plans: Sequence[Plan], sources: Sources) -> list[Prospect]:
    """In the order in which the steps would be taken."""
    counted: set[Checksum] = set()
    roots = [root for plan in plans for root in plan.roots]
    prospects = list(_prospects(roots, sources, counted, helper=False))
    listed = {(one.name, one.version) for one in prospects}
    helpers = [step for plan in plans for step in plan.helpers.values() if isinstance(step, Step)]
    for one in _prospects(helpers, sources.on(sources.context.host), counted, helper=True):
        if one.action != "keep" and (one.name, one.version) not in listed:
            prospects.append(one)
    return prospects


def _prospects(
    roots: Sequence[Step], sources: Sources, counted: set[Checksum], *, helper: bool
) -> Iterator[Prospect]:
    stocked = in_stock(roots, sources)
    for step in in_order(roots):
        candidate = step.candidate
        if step.add_ons is not None:  # It takes the packages of the steps below it.
            continue
        action, files = ("keep", []) if step in stocked else _work(step, sources, stocked)
        new = {one.checksum: one.size for one in files if one.checksum not in counted}
        sizes = [
            size for one, size in new.items() if not sources.context.cache.path_of(one).exists()
        ]
        counted.update(new)
        download = sum(sizes) if all(sizes) and action != "build" else None
        place = "repository" if action == "fetch" else sources.place_name(candidate.pin)
        yield Prospect(candidate.name, candidate.version, action, place, download, helper)


def _work(
    step: Step, sources: Sources, stocked: Mapping[Step, Made]
) -> tuple[Action, Sequence[Artifact]]:
    candidate, store = step.candidate, sources.context.store
    if isinstance(candidate.pin, FromRecipe):
        return "build", []
    if not is_staged(candidate):
        return "fetch", _packages(candidate.entry, sources)
    source = sources.of(candidate.pin)
    if not store.fixed and all(one in stocked for one in step.below):
        key = key_of(step, source, stocked)
        if offer := sources.repositories.made_from(key, [candidate.name]):
            return "fetch", _packages(offer[1][0].build.id, sources)
    if not isinstance(source, InParts):
        return "install", source.artifacts(candidate.pin)
    parts = source.parts(candidate.pin)
    lacking = (one for one in parts if not stored_part(key_of_part(one, source), Reading(store)))
    return "install", [part.artifact for part in lacking]


def _packages(entry_id: str, sources: Sources) -> list[Artifact]:
    """Those of a repository for an entry, and for all that it needs and the store lacks."""
    wanted, files = [entry_id], []
    for one in wanted:
        if not sources.context.store.find(one) and (build := sources.repositories.build_of(one)):
            files.append(Artifact(one, Checksum.sha256(build.sha256), build.size))
            wanted += [reference for reference in build.references if reference not in wanted]
    return files
