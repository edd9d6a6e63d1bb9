"""Whose commands a closure offers, and whose it keeps out of reach."""

from collections.abc import Collection, Iterable

from xls import catalog
from xls.model.graphs import reachable
from xls.sources.debian.pins import DebianTool


def _same_source(pin: DebianTool) -> dict[str, list[str]]:
    """The dependencies of each package that were built with it, and so have its version."""
    versions = {deb.name: deb.version for deb in pin.debs}
    return {
        deb.name: [other for other in deb.depends if versions[other] == deb.version]
        for deb in pin.debs
    }


def family(pin: DebianTool, also: Iterable[str]) -> set[str]:
    """The packages that are the tool itself."""
    return reachable([*pin.roots, *also], _same_source(pin))


def standing_in(pin: DebianTool, having_commands: Collection[str]) -> set[str]:
    """The dependencies whose commands count as the package's: those of its own source, and, if it
    has no commands itself, the nearest that do."""
    edges = _same_source(pin)
    if set(pin.roots).isdisjoint(having_commands):
        for deb in pin.debs:
            is_library = deb.name.startswith("lib") or catalog.host_of(deb.name)
            if deb.name not in having_commands and (deb.name in pin.roots or not is_library):
                edges[deb.name] = list(deb.depends)
    return reachable(pin.roots, edges) - set(pin.roots)


def unrelated(pin: DebianTool) -> set[str]:
    """The packages that are in the closure only as some language's modules, or for their sake."""
    members, tops = pin.members(), pin.top_members()
    edges = {
        name: [other for other in depends if not catalog.host_of(other)]
        for name, depends in members.items()
    }
    essential = set(catalog.policy().essential) & members.keys()
    return reachable(tops, members) - reachable([*tops, *essential], edges)
