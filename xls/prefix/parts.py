"""From unpacked packages that share a root to drafts of parts, each once its closure is there."""

import bisect
import functools
import graphlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.archives.tree import Tree
from xls.model.details import Details, Note
from xls.model.graphs import reachable
from xls.model.manifest import Node
from xls.model.pins import Alternative, PartPin
from xls.model.platform import Platform
from xls.model.value import Value
from xls.prefix.conventions import chosen_links
from xls.relocate.bind_root import Root
from xls.relocate.elf import inspect
from xls.relocate.linkage import Address, Linkage, Locate, needs_of, relink
from xls.relocate.rewriter import Rewriter
from xls.store.entry import Entry
from xls.store.store import Store
from xls.store.transaction import Draft, draft

Group = tuple[str, ...]
"""Packages whose files need each other. They become one part, named after the first."""


class Unpacked(Value, frozen=True):
    tree: Tree
    version: str
    origin: PartPin
    details: Details


class Relocation:
    """Any thread may `add`; one at a time may `relocate_ready`.

    `sees` gives each package's closure, and `have` the parts that the store has already. A package
    is bound to its closure as that was unpacked, so the order of arrival changes no part.
    """

    def __init__(
        self,
        store: Store,
        target: Platform,
        sees: Mapping[str, frozenset[str]],
        have: Mapping[str, tuple[Entry, PartPin]],
        rewriter: Rewriter,
    ) -> None:
        self._store, self._target, self._sees, self._rewriter = store, target, sees, rewriter
        self.drafts: dict[str, Draft] = {}
        """By package name, each after those that it needs."""
        self._unpacked: dict[str, Unpacked] = {}
        self._linkages: dict[str, list[Linkage]] = {}
        self._notes: dict[str, list[Note]] = {}
        self._addresses = {name: Address.of(entry) for name, (entry, _) in have.items()}
        self._listings: dict[str, Mapping[str, Node]] = {}
        self._owners: dict[str, list[str]] = {}
        """The packages that have each path, in the order of their names."""
        self._folders: dict[str, Path] = {}
        self._offered: dict[str, Sequence[Alternative]] = {}
        self._inspect = functools.cache(inspect)
        for name, (entry, origin) in have.items():
            self._make_visible(name, entry.path, entry.nodes, origin.offered_links())

    def add(self, name: str, package: Unpacked) -> None:
        self._unpacked[name] = package

    def relocate_ready(self) -> Iterator[str]:
        """Draft each package whose closure is all there, and give its name when it is done."""
        while ready := self._ready():
            for name in ready:
                package = self._unpacked[name]
                nodes = dict(package.tree.nodes)
                self._make_visible(name, package.tree.root, nodes, package.origin.offered_links())
            for name in ready:
                self._linkages[name], self._notes[name] = self._root_of(name).bind()
            order = self._groups(ready)
            while level := sorted(order.get_ready()):
                self._relocate(level)
                order.done(*level)
                yield from (name for group in level for name in group)

    def _ready(self) -> list[str]:
        present = set(self._unpacked.copy()).union(self._addresses)
        waiting = present.difference(self._addresses)
        return sorted(name for name in waiting if self._sees[name] <= present)

    def _make_visible(
        self, name: str, folder: Path, nodes: Mapping[str, Node], offered: Sequence[Alternative]
    ) -> None:
        self._listings[name], self._folders[name], self._offered[name] = nodes, folder, offered
        for path in nodes:
            bisect.insort(self._owners.setdefault(path, []), name)

    def _root_of(self, name: str) -> Root:
        sees, target = self._sees[name], self._target
        return Root(
            self._unpacked[name].tree,
            lambda path: (owner for owner in self._owners.get(path, ()) if owner in sees),
            self._listings,
            chosen_links(one for seen in sees for one in self._offered[seen]),
            target,
            lambda place: self._inspect(self._folders[place.owner or name] / place.path, target),
        )

    def _groups(self, names: Sequence[str]) -> "graphlib.TopologicalSorter[Group]":
        """By what their files really need, which is less than the packages declare."""
        uses = {name: _owners(self._linkages[name]).intersection(names) for name in names}
        reach = {name: reachable([name], uses) for name in names}
        group_of = {
            name: tuple(sorted(other for other in reach[name] if name in reach[other]))
            for name in names
        }
        order: graphlib.TopologicalSorter[Group] = graphlib.TopologicalSorter()
        for name, used in uses.items():
            order.add(group_of[name], *{group_of[other] for other in used} - {group_of[name]})
        order.prepare()
        return order

    def _relocate(self, groups: Sequence[Group]) -> None:
        trees = {group: self._merged(group) for group in groups}
        work = [
            (tree, linkage, self._locator(group))
            for group, tree in trees.items()
            for linkage in self._linkages_of(group)
        ]
        relink(work, self._rewriter)
        for group, tree in trees.items():
            part = self._draft(group, tree)
            address = Address(part.manifest.id, self._store.address(part.manifest.id))
            self.drafts |= dict.fromkeys(group, part)
            self._addresses |= dict.fromkeys(group, address)

    def _merged(self, group: Group) -> Tree:
        tree = self._unpacked[group[0]].tree
        for name in group[1:]:
            other = self._unpacked[name].tree
            for path in sorted(other.nodes.keys() - tree.nodes.keys()):
                tree.take(other, path, path)
            self._folders[name] = tree.root
        return tree

    def _locator(self, group: Group) -> Locate:
        return lambda owner: None if owner in group else self._addresses[owner]

    def _linkages_of(self, group: Group) -> list[Linkage]:
        by_file = {one.file: one for name in reversed(group) for one in self._linkages[name]}
        return [by_file[file] for file in sorted(by_file)]

    def _draft(self, group: Group, tree: Tree) -> Draft:
        needs = needs_of(self._linkages_of(group), self._locator(group))
        first, *others = (self._unpacked[name] for name in group)
        details = msgspec.structs.replace(
            first.details,
            origin=first.origin.merged([one.origin for one in others]).as_origin(),
            needs=tuple(needs),
            notes=tuple(note for name in group for note in self._notes[name]),
            layout="part",
        )
        deps = [need.entry for need in needs]
        return draft(self._store, tree, group[0], first.version, details, deps=deps)


def _owners(linkages: Iterable[Linkage]) -> set[str]:
    owners = set()
    for linkage in linkages:
        owners |= {place.owner for place in (*linkage.found.values(), linkage.interpreter) if place}
    return owners
