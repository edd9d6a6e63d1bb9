"""One entry for each Debian package of a closure, shared by all that need it."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from xls.archives.extract import extract_deb
from xls.archives.tree import Tree
from xls.fs.parallel import in_parallel
from xls.model.graphs import reachable
from xls.model.report import counted
from xls.relocate import bind_root
from xls.relocate.bind_root import USR_LINKS, under_usr
from xls.relocate.rewriter import Rewriter
from xls.sources.debian import alternatives
from xls.sources.debian.archive import Archive
from xls.sources.debian.hooks import read_hooks
from xls.sources.debian.pins import DebFile, DebianPackage, DebianTool, Hooks
from xls.sources.debian.relocation import Relocation, Unpacked
from xls.sources.job import Job
from xls.store.entry import Entry
from xls.store.transaction import Transaction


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
    wanted = _in_unpacking_order([deb for deb in debs.values() if deb.name not in have], sees)
    if not wanted:
        return have
    with Rewriter() as rewriter:
        rewriter.start()
        files = archive.fetch(wanted, date=pin.date if job.locked else "")
        relocation = Relocation(job, debs, sees, keys, have, rewriter)
        _unpack_and_relocate(transaction, wanted, files, relocation)
    drafts = relocation.drafts
    distinct = {one.manifest.id: one for one in drafts.values()}
    made = {keys[name]: [one.manifest.id] for name, one in drafts.items()}
    transaction.commit(list(distinct.values()), made=made)
    return have | {name: transaction.store.get(one.manifest.id) for name, one in drafts.items()}


def _in_unpacking_order(debs: Sequence[DebFile], sees: Mapping[str, set[str]]) -> list[DebFile]:
    """The largest first, as it takes longest. Then all that it waits for before it can be
    relocated, from the bottom up; then the largest of the rest, and so on."""
    bottom_up = sorted(debs, key=lambda deb: (len(sees[deb.name]), -deb.size))
    order: dict[str, DebFile] = {}
    for large in sorted(debs, key=lambda deb: -deb.size):
        order[large.name] = large
        order |= {deb.name: deb for deb in bottom_up if deb.name in sees[large.name]}
    return list(order.values())


def _unpack_and_relocate(
    transaction: Transaction,
    debs: Sequence[DebFile],
    files: Mapping[str, Path],
    relocation: Relocation,
) -> None:
    """Each thread unpacks a package, and then relocates what has become ready unless another is
    doing so. Half of a package's size counts as progress for each of the two steps."""
    sizes = {deb.name: deb.size for deb in debs}
    label = f"unpacking {counted(len(debs), 'package')}"
    relocating = threading.Lock()
    with transaction.store.report.progress(label, sum(sizes.values()), in_bytes=True) as advance:

        def relocate() -> None:
            for name in relocation.relocate_ready():
                advance(sizes[name] - sizes[name] // 2)

        def unpack(deb: DebFile) -> None:
            relocation.add(deb.name, _unpack(deb.name, files[deb.name], transaction.tree()))
            advance(deb.size // 2)
            # After a failure the lock stays held, so that nothing builds on half-done work.
            if relocating.acquire(blocking=False):
                relocate()
                relocating.release()

        in_parallel(unpack, debs)
        relocate()


def path_in_part(path: str) -> str:
    return "" if path in USR_LINKS else under_usr(path)


def _unpack(name: str, file: Path, tree: Tree) -> Unpacked:
    control = extract_deb(file, tree, path_in_part)
    bind_root.make_links_relative(tree)
    offered = alternatives.offered(control.get("postinst", ""))
    return Unpacked(tree, offered, read_hooks(name, control))
