"""One entry for each package of a closure, shared by all the tools that need it."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from xls.fs.parallel import in_parallel
from xls.install.stock import key_of_part
from xls.model.details import Details
from xls.model.pins import PartPin
from xls.model.report import Reporter, counted
from xls.prefix.parts import Relocation, Unpacked
from xls.relocate import bind_root
from xls.relocate.rewriter import Rewriter
from xls.sources.abilities import InParts, Part
from xls.sources.base import Job, Source
from xls.sources.roster import pin_of
from xls.store.entry import Entry
from xls.store.transaction import Transaction
from xls.store.verify import require_sound


def stored_part(key: str, transaction: Transaction) -> Entry | None:
    """A view is made from its parts' details too, so a packer's will not do."""
    found = transaction.made_from(key)
    return found[0] if found and not found[0].manifest.details.received else None


def make_parts(
    source: Source, job: Job, view: Details, transaction: Transaction
) -> dict[str, Entry]:
    """The entry of each part of the job's pin, by name. Whoever vouches for the view does so for
    its parts."""
    assert isinstance(source, InParts)
    pin, store = job.candidate.pin, transaction.store
    parts = source.parts(pin)
    keys = {part.name: key_of_part(part, source) for part in parts}
    stored = {} if job.replacing else {name: stored_part(keys[name], transaction) for name in keys}
    have = {name: entry for name, entry in stored.items() if entry}
    # Damage to a part that was already in the store must not spread into a new entry.
    require_sound(store, list(set(have.values()) - transaction.made))
    wanted = _in_unpacking_order([part for part in parts if part.name not in have])
    if not wanted:
        return have

    def unpack(part: Part, file: Path) -> Unpacked:
        tree = transaction.tree()
        origin = source.unpack(pin, part, file, tree)
        bind_root.make_links_relative(tree)
        details = Details(key=keys[part.name], platform=view.platform, voucher=view.voucher)
        return Unpacked(tree, part.version, origin, details)

    with Rewriter() as rewriter:
        rewriter.start()
        files = source.download(job, [part.artifact for part in wanted])
        sees = {part.name: part.sees for part in parts}
        present = {name: (entry, _origin(entry)) for name, entry in have.items()}
        relocation = Relocation(store, source.context.target, sees, present, rewriter)
        _unpack_and_relocate(wanted, files, unpack, relocation, store.report)
    drafts = relocation.drafts
    distinct = {one.manifest.id: one for one in drafts.values()}
    made = {keys[name]: [one.manifest.id] for name, one in drafts.items()}
    transaction.commit(list(distinct.values()), made=made)
    return have | {name: store.get(one.manifest.id) for name, one in drafts.items()}


def _origin(part: Entry) -> PartPin:
    origin = pin_of(part.manifest.details.origin)
    assert isinstance(origin, PartPin)
    return origin


def _in_unpacking_order(parts: Sequence[Part]) -> list[Part]:
    """The largest first, as it takes longest. Then all that it waits for before it can be
    relocated, from the bottom up; then the largest of the rest, and so on."""
    bottom_up = sorted(parts, key=lambda part: (len(part.sees), -part.artifact.size))
    order: dict[str, Part] = {}
    for large in sorted(parts, key=lambda part: -part.artifact.size):
        order[large.name] = large
        order |= {part.name: part for part in bottom_up if part.name in large.sees}
    return list(order.values())


def _unpack_and_relocate(
    parts: Sequence[Part],
    files: Sequence[Path],
    unpack: Callable[[Part, Path], Unpacked],
    relocation: Relocation,
    report: Reporter,
) -> None:
    """Each thread unpacks a package, and then relocates what has become ready unless another is
    doing so. Half of a package's size counts as progress for each of the two steps."""
    sizes = {part.name: part.artifact.size for part in parts}
    label = f"unpacking {counted(len(parts), 'package')}"
    relocating = threading.Lock()
    with report.progress(label, sum(sizes.values()), in_bytes=True) as advance:

        def relocate() -> None:
            for name in relocation.relocate_ready():
                advance(sizes[name] - sizes[name] // 2)

        def take(index: int) -> None:
            name = parts[index].name
            relocation.add(name, unpack(parts[index], files[index]))
            advance(sizes[name] // 2)
            # After a failure the lock stays held, so that nothing builds on half-done work.
            if relocating.acquire(blocking=False):
                relocate()
                relocating.release()

        in_parallel(take, range(len(parts)))
        relocate()
