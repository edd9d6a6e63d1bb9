"""One entry for each Debian package of a closure, shared by all that need it."""

import functools
import graphlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.archives.extract import extract_deb
from xls.archives.tree import Tree
from xls.fs.parallel import in_parallel
from xls.model.details import Details
from xls.model.graphs import reachable
from xls.model.manifest import Node
from xls.model.report import counted
from xls.model.value import Value
from xls.relocate import bind_root
from xls.relocate.bind_root import USR_LINKS, Root, under_usr
from xls.relocate.elf import inspect
from xls.relocate.linkage import Address, Linkage, Locate, is_changed, needs_of, relink
from xls.relocate.rewriter import Rewriter
from xls.sources.debian import alternatives
from xls.sources.debian.archive import Archive
from xls.sources.debian.control import entry_version
from xls.sources.debian.hooks import read_hooks
from xls.sources.debian.pins import Alternative, DebFile, DebianPackage, DebianTool, Hooks
from xls.sources.job import Job
from xls.store.entry import Entry
from xls.store.transaction import Draft, Transaction, draft


class _Unpacked(Value, frozen=True):
    tree: Tree
    alternatives: tuple[Alternative, ...]
    hooks: Hooks


def alternatives_of(part: Entry) -> tuple[Alternative, ...]:
    return msgspec.convert(part.manifest.details.origin, DebianPackage).alternatives


def hooks_of(package: str, part: Entry) -> Hooks:
    recorded = msgspec.convert(part.manifest.details.origin, DebianPackage).hooks
    return next((one for one in recorded if one.package == package), Hooks(package))


def realise_parts(job: Job, archive: Archive, pin: DebianTool, revision: int) -> dict[str, Entry]:
    """The entry of each package, by name."""
    transaction = job.transaction
    debs = {deb.name: deb for deb in pin.packages}
    edges = pin.members()
    sees = {name: reachable([name], edges) for name in debs}
    # A package is bound only to its own dependencies, so they alone decide its entry.
    keys = {
        name: job.key_of("part", [revision, name, [debs[seen] for seen in sorted(sees[name])]])
        for name in debs
    }
    have: dict[str, Entry] = {}
    for name in () if job.replacing else debs:
        found = transaction.made_from(keys[name])
        # A view is made from its parts' details too, so a packer's will not do.
        if found and not found[0].manifest.details.received:
            have[name] = found[0]
    wanted = sorted(
        (deb for deb in debs.values() if deb.name not in have), key=lambda deb: -deb.size
    )
    if not wanted:
        return have
    files = archive.fetch(wanted, date=pin.date if job.locked else "")
    with Rewriter() as rewriter:
        rewriter.start()
        staged = _unpack_all(transaction, wanted, files)
        drafts = _Relocation(job, debs, sees, have, staged).drafts(keys, rewriter)
    distinct = {one.manifest.id: one for one in drafts.values()}
    made = {keys[name]: [one.manifest.id] for name, one in drafts.items()}
    transaction.commit(list(distinct.values()), made=made)
    return have | {name: transaction.store.get(one.manifest.id) for name, one in drafts.items()}


def _unpack_all(
    transaction: Transaction, debs: Sequence[DebFile], files: Mapping[str, Path]
) -> dict[str, _Unpacked]:
    label, size = f"unpacking {counted(len(debs), 'package')}", sum(deb.size for deb in debs)
    with transaction.store.report.progress(label, size, in_bytes=True) as advance:

        def unpack(deb: DebFile) -> tuple[str, _Unpacked]:
            unpacked = _unpack(deb.name, files[deb.name], transaction.tree())
            advance(deb.size)
            return deb.name, unpacked

        return dict(in_parallel(unpack, debs))


def path_in_part(path: str) -> str:
    return "" if path in USR_LINKS else under_usr(path)


def _unpack(name: str, file: Path, tree: Tree) -> _Unpacked:
    control = extract_deb(file, tree, path_in_part)
    bind_root.make_links_relative(tree)
    offered = alternatives.offered(control.get("postinst", ""))
    return _Unpacked(tree, offered, read_hooks(name, control))


class _Relocation:
    """Refers only to what files really need; packages that still need each other become one."""

    def __init__(
        self,
        job: Job,
        debs: Mapping[str, DebFile],
        sees: Mapping[str, set[str]],
        have: Mapping[str, Entry],
        staged: Mapping[str, _Unpacked],
    ) -> None:
        self._job, self._store = job, job.transaction.store
        self._debs, self._staged = debs, staged
        self._addresses = {name: Address.of(entry) for name, entry in have.items()}
        listings: dict[str, Mapping[str, Node]] = {
            name: entry.nodes for name, entry in have.items()
        }
        listings |= {name: one.tree.nodes for name, one in staged.items()}
        offered = {name: alternatives_of(entry) for name, entry in have.items()}
        offered |= {name: one.alternatives for name, one in staged.items()}
        owners = bind_root.owners_by_path(listings)

        folders = {name: entry.path for name, entry in have.items()}
        folders |= {name: one.tree.root for name, one in staged.items()}
        inspected = functools.cache(inspect)

        def root_of(name: str) -> Root:
            return Root(
                staged[name].tree,
                lambda path: (owner for owner in owners.get(path, ()) if owner in sees[name]),
                listings,
                alternatives.chosen_links(one for seen in sees[name] for one in offered[seen]),
                job.target,
                lambda place: inspected(folders[place.owner or name] / place.path, job.target),
            )

        self._bound = {name: root_of(name).bind() for name in sorted(staged)}

    def _groups(self) -> "graphlib.TopologicalSorter[tuple[str, ...]]":
        uses = {
            name: _owners(bound[0]) & self._staged.keys() for name, bound in self._bound.items()
        }
        reach = {name: reachable([name], uses) for name in uses}
        group = {name: tuple(sorted(o for o in reach[name] if name in reach[o])) for name in uses}
        order: graphlib.TopologicalSorter[tuple[str, ...]] = graphlib.TopologicalSorter()
        for name, used in uses.items():
            order.add(group[name], *{group[other] for other in used} - {group[name]})
        return order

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
        progress = self._store.report.progress(f"relocating {counted(total, 'file')}", total)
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
                    address = Address(one.manifest.id, self._store.address(one.manifest.id))
                    self._addresses |= dict.fromkeys(group, address)
                order.done(*ready)
        return drafts

    def _draft(self, group: tuple[str, ...], tree: Tree, key: str) -> Draft:
        needs = needs_of(self._linkages(group), self._locator(group))
        origin = DebianPackage(
            tuple(self._debs[name] for name in group),
            tuple(one for name in group for one in self._staged[name].alternatives),
            tuple(self._staged[name].hooks for name in group),
        )
        notes = tuple(note for name in group for note in self._bound[name][1])
        details = Details(
            origin.as_origin(),
            key=key,
            needs=tuple(needs),
            notes=notes,
            platform=self._job.target.name,
            layout="part",
            voucher=self._job.voucher(),
        )
        version = entry_version(self._debs[group[0]].version)
        deps = [need.entry for need in needs]
        return draft(self._store, tree, group[0], version, details, deps=deps)


def _owners(linkages: Iterable[Linkage]) -> set[str]:
    owners = set()
    for linkage in linkages:
        owners |= {place.owner for place in (*linkage.found.values(), linkage.interpreter) if place}
    return owners
