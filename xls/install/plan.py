"""The plan: all that an install will do, as a value. Carrying it out resolves nothing."""

from collections.abc import Collection, Mapping, Sequence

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
    steps = in_order(roots)
    needs = {step: packages for step in steps if (packages := _helpers_of(step, sources))}
    stocked = () if afresh else in_stock(list(needs), sources)
    native, helpers = sources.on(sources.context.host), dict[str, Step | XlsError]()
    for package in sorted({one for step in needs if step not in stocked for one in needs[step]}):
        spec = parse_spec(package)
        # One that is being installed anyway spares a second copy, if the whole home may use it.
        same = [step.candidate for step in steps if step.candidate.name == spec.key]
        kept = [one for one in same if native is sources and _is_registrys(one, sources)]
        try:
            preferences = not_the_users_own([spec], native, kept={spec.key: kept})
            (helpers[package],) = resolve([spec], native, preferences)
        except XlsError as error:
            helpers[package] = error
    return helpers


def _helpers_of(step: Step, sources: Sources) -> list[str]:
    packages: list[str] = []
    for candidate in (one.candidate for one in (step, *(step.add_ons or ()))):
        if is_staged(candidate):
            packages += sources.of(candidate.pin).helpers(candidate.pin)
        elif isinstance(candidate.pin, FromRecipe):
            packages += sources.recipes.helpers(candidate)
    return packages


def _is_registrys(tool: Candidate, sources: Sources) -> bool:
    if tool.entry or tool.pin.scheme() or not tool.pin.from_registry:
        return False
    return not sources.context.project or sources.confirm(tool)


def not_the_users_own(
    specs: Sequence[Spec], sources: Sources, *, kept: Mapping[str, Sequence[Candidate]] = {}
) -> Preferences:
    """What xls itself runs must be the catalogue's tool, and not just a package of that name."""
    stored = (one for spec in specs for one in sources.in_store(spec.package))
    return Preferences(kept, shunned={one.entry for one in stored if one.voucher == USER})
