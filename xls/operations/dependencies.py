"""Following why one entry needs another."""

from collections.abc import Sequence

from xls.envs.generation import Tool
from xls.model.details import Need
from xls.model.errors import Code, XlsError, suggest
from xls.model.graphs import reachable, way_to, ways
from xls.model.names import split_id
from xls.model.value import Value
from xls.sources.roster import pin_of
from xls.store.entry import Entry
from xls.store.store import Store


def dependency_edges(root: Entry, store: Store) -> dict[str, list[str]]:
    """Each entry's dependencies. A view refers to all of its closure alike, so here it leads to
    the packages that were asked for, and each of those to what its source says that it needs."""
    closure = store.closure([root.id])
    edges = {entry.id: list(entry.manifest.deps) for entry in closure}
    for view in closure:
        if not view.manifest.details.is_view:
            continue
        pin = pin_of(view.manifest.details.origin)
        part_of: dict[str, str] = {}
        for dep in view.manifest.deps:
            part_of |= dict.fromkeys(pin_of(store.get(dep).manifest.details.origin).members(), dep)
        for member, needed in pin.members().items():
            if part := part_of.get(member):
                declared = {part_of[name] for name in needed if name in part_of} - {part}
                edges[part] = sorted(declared.union(edges[part]))
        tops = [part_of[name] for name in pin.top_members() if name in part_of]
        others = sorted(set(view.manifest.deps) - reachable(tops, edges))
        edges[view.id] = list(dict.fromkeys(tops + others))
    return edges


class Reason(Value, frozen=True):
    chain: list[str]
    """Entries, from a tool down to the one asked about."""
    files: list[tuple[str, Need]]
    """Each file in the tool's closure that needs it, with the entry that the file is in."""


def why(name: str, tools: Sequence[Tool], store: Store) -> list[Reason]:
    """`name` is a package or a library's file name."""
    reasons, known = [], set()
    for tool in tools:
        before = ways([tool.entry], dependency_edges(store.get(tool.entry), store))
        needs = []
        for user in before:
            needs += [(user, need) for need in store.get(user).manifest.details.needs]
        known |= {split_id(entry_id)[0] for entry_id in before} | {need.what for _, need in needs}
        targets = [entry_id for entry_id in before if split_id(entry_id)[0] == name.lower()][:1]
        if not targets:
            needs = [(user, need) for user, need in needs if need.what == name]
            targets = sorted({need.entry for _, need in needs})
        for target in targets:
            reasons.append(
                Reason(way_to(target, before), [one for one in needs if one[1].entry == target])
            )
    if not reasons:
        remedy = suggest(name, known, "`xls tree` shows what they do need")
        raise XlsError(Code.NOT_NEEDED, f"none of the tools here needs {name}", remedy)
    return reasons
