"""Looking around: searching, and following why one entry needs another."""

from collections.abc import Iterable, Sequence

from xls import catalog
from xls.envs.generation import Tool
from xls.home import Home
from xls.model.errors import XlsError, suggest
from xls.model.graphs import reachable, ways
from xls.model.manifest import Need
from xls.model.origins import DebianPackage, DebianTool
from xls.model.value import Value
from xls.store.entry import Entry


class Found(Value, frozen=True):
    name: str
    versions: list[str]
    source: str
    description: str


def search(home: Home, text: str) -> list[Found]:
    """Packages whose name or description has every word of `text`; the best matches first."""
    from xls.sources.stored import StoreSource
    from xls.workflows.choosing import added_sources, debian_source

    words = text.lower().split()
    found: dict[tuple[str, str], Found] = {}

    def add(source: str, rows: Iterable[tuple[str, str, str]]) -> None:
        for name, version, description in rows:
            haystack = f"{name.removeprefix('deb:')} {description}".lower()
            if all(word in haystack for word in words):
                row = found.setdefault((source, name), Found(name, [], source, description))
                if version and version not in row.versions:
                    row.versions.append(version)

    add("store", StoreSource(home.store).summaries())
    for source in added_sources(home):
        add("repository", source.summaries())
    add("catalog", ((name, "", catalog.recipe(name).description) for name in catalog.names()))
    try:
        debian = debian_source(home)
        add("debian", debian.summaries())
        for row in [row for row in found.values() if row.source == "catalog"]:
            offered = debian.offers(row.name, debian=False)
            add("catalog", ((row.name, one.version, row.description) for one in offered))
    except XlsError as error:
        home.report.warn(f"Debian was not searched: {error.cause}")

    def rank(row: Found) -> tuple[bool, bool, bool, int]:
        name = row.name.removeprefix("deb:")
        return (
            name != text.lower(),
            row.source == "debian",
            not all(w in name for w in words),
            len(name),
        )

    return sorted(found.values(), key=rank)


def dependency_edges(home: Home, root: Entry) -> dict[str, list[str]]:
    """Each entry's dependencies. A view refers to all of its closure alike, so here it leads to
    the packages that were asked for, and each of those to what Debian says that it needs."""
    closure = {entry.id: entry for entry in home.store.closure([root.id])}
    edges = {entry.id: list(entry.manifest.deps) for entry in closure.values()}
    for view in closure.values():
        if not isinstance(origin := view.manifest.details.origin, DebianTool):
            continue
        origins = {dep: closure[dep].manifest.details.origin for dep in view.manifest.deps}
        part = {
            deb.name: dep
            for dep, o in origins.items()
            if isinstance(o, DebianPackage)
            for deb in o.debs
        }
        for deb in origin.debs:
            declared = {part[name] for name in deb.depends} - {part[deb.name]}
            edges[part[deb.name]] = sorted(declared.union(edges[part[deb.name]]))
        roots = [part[name] for name in origin.roots]
        edges[view.id] = list(
            dict.fromkeys(roots + sorted(origins.keys() - reachable(roots, edges)))
        )
    return edges


class Reason(Value, frozen=True):
    chain: list[str]
    """Entries, from a tool down to the one asked about."""
    files: list[tuple[str, Need]]
    """Each file in the tool's closure that needs it, with the entry that the file is in."""


def why(home: Home, name: str, tools: Sequence[Tool]) -> list[Reason]:
    """`name` is a package or a library's file name."""
    reasons, names = [], set()
    for tool in tools:
        edges = dependency_edges(home, home.store.get(tool.entry))
        before = ways([tool.entry], edges)
        needs = [
            (user, need) for user in before for need in home.store.get(user).manifest.details.needs
        ]
        names |= {entry_id.partition("/")[0] for entry_id in before} | {n.what for _, n in needs}
        targets = [entry_id for entry_id in before if entry_id.startswith(f"{name.lower()}/")][:1]
        for target in targets or {need.entry for _, need in needs if need.what == name}:
            chain = [target]
            while previous := before[chain[0]]:
                chain.insert(0, previous)
            files = [(u, n) for u, n in needs if n.entry == target and (targets or n.what == name)]
            reasons.append(Reason(chain, files))
    if not reasons:
        remedy = suggest(name, names, "`xls tree` shows what they do need")
        raise XlsError("not-needed", f"none of the tools here needs {name}", remedy)
    return reasons
