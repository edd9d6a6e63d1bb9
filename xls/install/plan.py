"""The plan: all that an install will do, as a value. Carrying it out resolves nothing."""

from collections.abc import Collection, Mapping, Sequence

from msgspec.structs import replace

from xls.install.fitting import fitted, misfits
from xls.install.stock import in_stock, is_staged
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.vouchers import USER
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.resolve.steps import Step, in_order
from xls.sources.local import FromRecipe
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec


class Plan(Value, frozen=True):
    roots: Sequence[Step]
    helpers: Mapping[str, Step | XlsError] = {}
    """By SPEC, the tools that some step may have to run, for the host. Each is made only if it is
    run, and only then does it matter that it could not be resolved."""
    locked: bool = False
    """No newer version could stand in for any of it."""
    requested: Collection[Pin] = ()
    """The pins of the recipes that were named to `xls build`."""


def plan_tools(roots: Sequence[Step], sources: Sources, *, locked: bool = False) -> Plan:
    """For the tools of one environment."""
    for warning in misfits(roots):
        sources.context.store.report.warn(warning)
    steps = fitted(roots)
    return Plan(steps, helpers_for(steps, sources), locked)


def helpers_for(
    roots: Sequence[Step], sources: Sources, *, afresh: bool = False
) -> dict[str, Step | XlsError]:
    """Those of the steps that are yet to be made; with `afresh`, of all."""
    steps, native = in_order(roots), sources.on(sources.context.host)
    helpers: dict[str, Step | XlsError] = {}
    needs = _needs(steps, sources, afresh=afresh)
    while unplanned := sorted(needs.keys() - helpers.keys()):
        package = unplanned[0]
        # One that is being installed anyway spares a second copy, if the whole home may use it.
        same = (step for step in steps if step.candidate.name == package and native is sources)
        kept = [step.candidate for step in same if _may_help(step, sources)]
        try:
            helper = helpers[package] = _resolve_helper(package, needs[package], kept, native)
        except XlsError as error:
            helpers[package] = error
        else:
            needs = _needs(in_order([helper]), native, afresh=False) | needs
    return helpers


def _needs(steps: Sequence[Step], sources: Sources, *, afresh: bool) -> dict[str, list[Pin]]:
    """By helper, the pins that need it."""
    packages = {step: own for step in steps if (own := _helpers_of(step, sources))}
    stocked = () if afresh else in_stock(list(packages), sources)
    needs: dict[str, list[Pin]] = {}
    for step in packages.keys() - stocked:
        for package in packages[step]:
            needs.setdefault(package, []).append(step.candidate.pin)
    return needs


def _resolve_helper(
    package: str, users: Sequence[Pin], kept: Sequence[Candidate], sources: Sources
) -> Step:
    """A registry's client cannot come from that registry, so another is asked if one has it."""
    spec = parse_spec(package)
    served = {sources.of(pin).name for pin in users if pin.from_registry}
    has_others = any(source.name not in served for source in sources.registries_for(spec))
    preferences = replace(
        not_the_users_own([spec], sources),
        kept={spec.key: kept},
        avoided=served if has_others else (),
    )
    return resolve([spec], sources, preferences)[0]


def _helpers_of(step: Step, sources: Sources) -> list[str]:
    packages: list[str] = []
    for candidate in (one.candidate for one in (step, *(step.add_ons or ()))):
        if is_staged(candidate):
            packages += sources.of(candidate.pin).helpers(candidate.pin)
        elif isinstance(candidate.pin, FromRecipe):
            packages += sources.recipes.helpers(candidate)
    return packages


def _may_help(step: Step, sources: Sources) -> bool:
    tool = step.candidate
    if tool.entry or tool.pin.scheme() or not tool.pin.from_registry:
        return False
    if tool.name in _helpers_of(step, sources):
        return False
    return not sources.context.project or sources.confirm(tool)


def not_the_users_own(specs: Sequence[Spec], sources: Sources) -> Preferences:
    """What xls itself runs must be the catalogue's tool, and not just a package of that name."""
    stored = (one for spec in specs for one in sources.in_store(spec.package))
    return Preferences(shunned={one.entry for one in stored if one.voucher == USER})
