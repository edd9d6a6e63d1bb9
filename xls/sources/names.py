"""The name under which a SPEC is looked up."""

from collections.abc import Iterable

from msgspec.structs import replace

from xls import catalog
from xls.model.specs import Spec
from xls.model.vouchers import USER
from xls.sources.roster import parse_spec
from xls.store.store import Store


def parse_specs(store: Store, texts: Iterable[str]) -> list[Spec]:
    return [canonical(store, parse_spec(text)) for text in texts]


def canonical(store: Store, spec: Spec, *, for_lock: bool = False) -> Spec:
    """`spec` under the catalogue's name for its tool: `nodejs` is `node`, unless the user has a
    package of their own by that name."""
    if spec.scheme or catalog.has(spec.name):
        return spec
    for entry in store.named(spec.name):
        details = entry.manifest.details
        answers = details.vouched_by == USER if for_lock else details.vouched_by.is_home_wide
        if answers and not details.is_view:
            return spec
    return unaliased(spec)


def unaliased(spec: Spec) -> Spec:
    return replace(spec, name=catalog.policy().aliases.get(spec.name, spec.name))
