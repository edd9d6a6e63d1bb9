"""One entry for each Debian package of a closure, shared by all that need it."""

import graphlib
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import blake3

from xls.archives.extract import extract_deb
from xls.archives.tree import Tree
from xls.fs.parallel import in_parallel
from xls.home import Home
from xls.model.graphs import reachable
from xls.model.manifest import Details, Node
from xls.model.origins import Alternative, DebFile, DebianPackage
from xls.model.report import counted
from xls.model.value import Value
from xls.relocate import bind_root
from xls.relocate.bind_root import USR_LINKS, Root, under_usr
from xls.relocate.linkage import Address, Linkage, Locate, is_changed, needs_of, relink
from xls.relocate.rewriter import Rewriter
from xls.sources.debian import alternatives
from xls.sources.debian.control import entry_version
from xls.store.entry import Entry
from xls.store.workspace import Draft, Workspace, draft

REVISION = 1
"""Part of the key under which a result is remembered. Raise it when the result would differ."""


class _Unpacked(Value, frozen=True):
    tree: Tree
    alternatives: tuple[Alternative, ...]


def alternatives_of(entry: Entry) -> tuple[Alternative, ...]:
    origin = entry.manifest.details.origin
    return origin.alternatives if isinstance(origin, DebianPackage) else ()


def realise_parts(
    home: Home, work: Workspace, debs: Sequence[DebFile], *, date: str = "", fresh: bool = False
) -> dict[str, Entry]:
    """The entry of each package, by name. `date` lets the snapshot service stand in."""
    by_name = {deb.name: deb for deb in debs}
    sees = {name: reachable([name], {deb.name: deb.depends for deb in debs}) for name in by_name}
    # A package is bound only to its own dependencies, so they alone decide its entry.
    keys = {name: _key(by_name[name], [by_name[other] for other in sees[name]]) for name in by_name}
    have = {
        name: found[0] for name in by_name if not fresh and (found := work.made_from(keys[name]))
    }
    wanted = sorted((deb for deb in debs if deb.name not in have), key=lambda deb: -deb.size)
    if not wanted:
        return have
    files = home.debian.fetch(wanted, date=date)
    with Rewriter() as rewriter:
        rewriter.start()
        staged = _unpack_all(work, wanted, files)
        drafts = _Relocation(work, by_name, sees, have, staged).drafts(keys, rewriter)
    made = {keys[name]: [one.manifest.id] for name, one in drafts.items()}
    work.commit(list({id(one): one for one in drafts.values()}.values()), made=made)
    return have | {name: work.store.get(one.manifest.id) for name, one in drafts.items()}


def _key(deb: DebFile, closure: Iterable[DebFile]) -> str:
    inputs = ["part", str(REVISION), deb.sha256, *sorted(other.sha256 for other in closure)]
    return blake3.blake3(" ".join(inputs).encode()).hexdigest(16)


def _unpack_all(
    work: Workspace, debs: Sequence[DebFile], files: Mapping[str, Path]
) -> dict[str, _Unpacked]:
    label, size = f"unpacking {counted(len(debs), 'package')}", sum(deb.size for deb in debs)
    with work.store.report.progress(label, size, in_bytes=True) as advance:

        def unpack(deb: DebFile) -> tuple[str, _Unpacked]:
            unpacked = _unpack(files[deb.name], work.tree())
            advance(deb.size)
            return deb.name, unpacked

        return dict(in_parallel(unpack, debs))


def _unpack(file: Path, tree: Tree) -> _Unpacked:
    postinst = extract_deb(file, tree, lambda path: "" if path in USR_LINKS else under_usr(path))
    bind_root.make_links_relative(tree)
    offered = {
        Alternative(
            under_usr(posixpath.normpath(link)), under_usr(posixpath.normpath(target)), priority
        )
        for link, target, priority in alternatives.declared(postinst)
    }
    return _Unpacked(
        tree, tuple(sorted(offered, key=lambda one: (one.link, one.target, one.priority)))
    )


class _Relocation:
    """Refers only to what files really need; packages that still need each other become one."""

    def __init__(
        self,
        work: Workspace,
        debs: Mapping[str, DebFile],
        sees: Mapping[str, set[str]],
        have: Mapping[str, Entry],
        staged: Mapping[str, _Unpacked],
    ) -> None:
        self._work, self._debs, self._staged = work, debs, staged
        self._addresses = {name: Address.of(entry) for name, entry in have.items()}
        listings: dict[str, Mapping[str, Node]] = {
            name: entry.nodes for name, entry in have.items()
        }
        listings |= {name: one.tree.nodes for name, one in staged.items()}
        offered = {name: alternatives_of(entry) for name, entry in have.items()}
        offered |= {name: one.alternatives for name, one in staged.items()}
        owners = bind_root.owners_by_path(listings)

        def root_of(name: str) -> Root:
            return Root(
                staged[name].tree,
                lambda path: (owner for owner in owners.get(path, ()) if owner in sees[name]),
                listings,
                bind_root.alternative_links(one for seen in sees[name] for one in offered[seen]),
            )

        self._bound = {name: root_of(name).bind() for name in sorted(staged)}

    def _groups(self) -> "graphlib.TopologicalSorter[tuple[str, ...]]":
        uses = {
            name: {
                owner for linkage in linkages for owner in _owners(linkage) if owner in self._staged
            }
            for name, (linkages, _) in self._bound.items()
        }
        reach = {name: reachable([name], uses) for name in uses}
        group = {name: tuple(sorted(o for o in reach[name] if name in reach[o])) for name in uses}
        return graphlib.TopologicalSorter(
            {
                one: {group[used] for name in one for used in uses[name]} - {one}
                for one in group.values()
            }
        )

    def _merged(self, group: tuple[str, ...]) -> Tree:
        tree = self._staged[group[0]].tree
        for name in group[1:]:
            other = self._staged[name].tree
            for path in sorted(other.nodes.keys() - tree.nodes.keys()):
                tree.take(other, path, path)
        return tree

    def _locator(self, group: tuple[str, ...]) -> Locate:
        return lambda owner: None if owner in group else self._addresses[owner]

    def _linkages(self, group: tuple[str, ...]) -> list[Linkage]:
        by_file = {one.file: one for name in reversed(group) for one in self._bound[name][0]}
        return [by_file[file] for file in sorted(by_file)]

    def drafts(self, keys: Mapping[str, str], rewriter: Rewriter) -> dict[str, Draft]:
        """By package name, each after those that it needs."""
        order = self._groups()
        order.prepare()
        drafts: dict[str, Draft] = {}
        total = sum(is_changed(one) for linkages, _ in self._bound.values() for one in linkages)
        progress = self._work.store.report.progress(f"relocating {counted(total, 'file')}", total)
        with progress as advance:
            while ready := {group: self._merged(group) for group in sorted(order.get_ready())}:
                pending = [
                    (tree, linkage, self._locator(group))
                    for group, tree in ready.items()
                    for linkage in self._linkages(group)
                ]
                relink(pending, rewriter, advance)
                for group, tree in ready.items():
                    one = self._draft(group, tree, keys[group[0]])
                    drafts |= dict.fromkeys(group, one)
                    self._addresses |= dict.fromkeys(
                        group, Address(one.manifest.id, self._work.store.address(one.manifest.id))
                    )
                order.done(*ready)
        return drafts

    def _draft(self, group: tuple[str, ...], tree: Tree, key: str) -> Draft:
        needs = needs_of(self._linkages(group), self._locator(group))
        origin = DebianPackage(
            tuple(self._debs[name] for name in group),
            tuple(one for name in group for one in self._staged[name].alternatives),
        )
        notes = tuple(note for name in group for note in self._bound[name][1])
        return draft(
            self._work.store,
            tree,
            group[0],
            entry_version(self._debs[group[0]].version),
            deps=(need.entry for need in needs),
            details=Details(origin, key=key, needs=tuple(needs), notes=notes),
        )


def _owners(linkage: Linkage) -> set[str]:
    return {place.owner for place in (*linkage.found.values(), linkage.interpreter) if place}
