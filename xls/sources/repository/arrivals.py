"""Putting unpacked packages into the store. Nothing that they say of their past is believed."""

import graphlib
from collections.abc import Sequence

from msgspec.structs import replace

from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.manifest import File
from xls.model.names import short
from xls.model.vouchers import Voucher
from xls.sources.repository.xcs import Arrival, borrowable, refusal
from xls.sources.roster import pin_of
from xls.store.entry import Entry
from xls.store.transaction import Draft, Transaction
from xls.store.verify import require_sound


def as_received(claimed: Details, *, voucher: Voucher, platform: str, key: str = "") -> Details:
    """A package's details as the store keeps them. `key` is the one that was signed, if any."""
    return replace(
        claimed,
        origin=pin_of(claimed.origin).public().as_origin(),  # A repair would follow a path.
        key=key,
        fixed=(),
        platform=platform,
        also_for={},
        voucher=voucher,
        received=True,
    )


def with_details(arrival: Arrival, details: Details) -> Arrival:
    return replace(arrival, manifest=replace(arrival.manifest, details=details))


def commit_arrivals(transaction: Transaction, arrivals: Sequence[Arrival]) -> None:
    """Every package is checked before any enters the store."""
    ordered = _dependencies_first(arrivals)
    drafts: dict[str, Draft] = {}
    lenders: dict[str, dict[str, Entry]] = {}
    for arrival in ordered:
        manifest = arrival.manifest
        deps = []
        for dep in manifest.deps:
            entry = drafts[dep].as_entry() if dep in drafts else transaction.keep(dep)
            if entry is None:
                cause = f"{short(manifest.id)} needs {dep}, which is not in the store"
                remedy = "install that first, or pack without --no-deps"
                raise XlsError(Code.MISSING_ENTRY, cause, remedy)
            deps.append(entry)
        if manifest.interface.checked([dep.name for dep in deps]) != manifest.interface:
            raise refusal(short(manifest.id), "its interface is not in canonical form")
        lent = lenders[manifest.id] = _lenders(arrival, deps)
        require_sound(
            transaction.store, [dep for dep in set(lent.values()) if dep.id not in drafts]
        )
        carried = {path: node for path, node in arrival.nodes.items() if path not in lent}
        arrival.tree.nodes.update(carried)
        drafts[manifest.id] = Draft(arrival.tree, manifest, arrival.listing)
    with transaction.store.collector_lock(shared=True):
        for arrival in ordered:
            for path, lender in lenders[arrival.manifest.id].items():
                node = arrival.nodes[path]
                assert isinstance(node, File)
                arrival.tree.borrow(path, f"{lender.path}/{path}", node)
            # Its sites are filled now, ready for a view to link to.
            transaction.seal(drafts[arrival.manifest.id])
    transaction.commit(list(drafts.values()))


def _dependencies_first(arrivals: Sequence[Arrival]) -> list[Arrival]:
    by_id = {arrival.manifest.id: arrival for arrival in arrivals}
    graph = {entry_id: arrival.manifest.deps for entry_id, arrival in by_id.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        raise refusal(error.args[1][0], "it depends on itself") from None
    return [by_id[entry_id] for entry_id in order if entry_id in by_id]


def _lenders(arrival: Arrival, deps: Sequence[Entry]) -> dict[str, Entry]:
    """For each file that the package leaves out, the dependency that has it."""
    lacking = {p: node for p, node in arrival.nodes.items() if p not in arrival.tree.nodes}
    lenders = borrowable(lacking, deps) if lacking else {}
    if lost := lacking.keys() - lenders.keys():
        raise refusal(short(arrival.manifest.id), f"it lacks {min(lost)}")
    return lenders
