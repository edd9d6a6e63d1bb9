"""Choosing, within one suite, all that some packages depend on.

Conflicts and Breaks are not read: they keep packages from overwriting each other in one root, and
here each package has a folder of its own.
"""

from collections.abc import Collection, Sequence

from xls.sources.debian.control import Relation
from xls.sources.debian.pins import DebFile
from xls.sources.debian.suite import Package, Suite


class Uninstallable(Exception):
    pass


def closure(
    suite: Suite, roots: Sequence[Package], *, ignored: Collection[str] = ()
) -> tuple[DebFile, ...]:
    """The roots and their dependencies, sorted. A dependency that `ignored` could meet is dropped.

    A package whose dependencies cannot be met is struck out and the walk begins again, so the next
    alternative is tried. Each round strikes out one more, so this ends.
    """
    broken: dict[Package, str] = {}
    while True:
        if stuck := next((root for root in roots if root in broken), None):
            raise Uninstallable(broken[stuck])
        if (files := _walk(suite, roots, ignored, broken)) is not None:
            return files


def _walk(
    suite: Suite, roots: Sequence[Package], ignored: Collection[str], broken: dict[Package, str]
) -> tuple[DebFile, ...] | None:
    chosen = {root.name: root for root in roots}
    edges: dict[str, set[str]] = {name: set() for name in chosen}
    # Forced choices go first, so that a free one can reuse what is needed anyway.
    forced: list[tuple[Package, list[Relation]]] = []
    free: list[tuple[Package, list[Relation]]] = []

    def enqueue(package: Package) -> None:
        for group in reversed(package.depends):
            if not any(relation.name in ignored for relation in group):
                only = len(group) == 1 and suite.named(group[0].name)
                (forced if only else free).append((package, group))

    for root in chosen.values():
        enqueue(root)
    while forced or free:
        user, group = (forced or free).pop()
        options = [package for relation in group for package in suite.meeting(relation)]
        usable = [one for one in options if one not in broken and chosen.get(one.name, one) is one]
        if not usable:
            why = next((broken[one] for one in options if one in broken), "")
            needs = f"{user.name} needs {' or '.join(map(str, group))}"
            broken[user] = f"{needs}, and {why}" if why else f"{needs}, which {suite.name} lacks"
            return None
        pick = next((one for one in usable if one.name in chosen), usable[0])
        edges[user.name].add(pick.name)
        if pick.name not in chosen:
            chosen[pick.name], edges[pick.name] = pick, set()
            enqueue(pick)
    return tuple(chosen[name].file(tuple(sorted(edges[name] - {name}))) for name in sorted(chosen))
