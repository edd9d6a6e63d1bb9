"""A package as an entry of its own, from which a shared prefix takes its files as hard links.

Its ELF files are bound here, once. They find other packages' libraries by their own search paths,
so that depends on no prefix. Placeholders and `#!` lines do, and are left to it."""

from pathlib import Path

import msgspec

from xls.model.manifest import File, Interface, Link
from xls.model.value import Value
from xls.prefix.layout import Layout, Package, Staging
from xls.prefix.prebuilt import drop_bytecode, leave_alone
from xls.sources.base import Context, Job
from xls.sources.conda.layout import Overlay
from xls.sources.conda.package_file import Unpacked, described, unpack
from xls.sources.conda.pins import Archive, CondaPackage
from xls.store.entry import Entry

_PENDING = "info/xls-pending.json"


class _Pending(Value, frozen=True):
    """The files that a prefix has yet to look at."""

    scripts: list[str]
    elves: list[str]


def lay_out_package(job: Job, file: Path, context: Context, into: Staging) -> Layout:
    candidate, pin = job.candidate, job.candidate.pin
    assert isinstance(pin, CondaPackage)
    package = unpack(pin.archive, file, into)
    drop_bytecode(package.tree)  # No prefix would keep it.
    scripts, elves = sorted(package.tree.scripts), set(package.tree.elves)

    def recorded(tree_elves: set[str]) -> dict[str, bytes]:
        return package.info | {_PENDING: msgspec.json.encode(_Pending(scripts, sorted(tree_elves)))}

    if not job.tools or package.is_noarch_python:  # There is nothing to bind it to, or not yet.
        for path, content in recorded(elves).items():
            package.tree.write(path, content)
        return Layout(package.tree, None, [], Interface)
    overlay = Overlay(into.tree(), into.tree(), "")
    overlay.add(package)
    tree = overlay.tree
    records = recorded(elves - tree.elves)
    tree.mentions.clear()
    tree.scripts.clear()
    notes = leave_alone(tree, context.target, libraries=False, runtime=job.tools[0])

    def finish() -> Interface:
        overlay.restore_sysroot()
        for path, content in records.items():
            tree.write(path, content)
        return Interface()

    prefixes = tuple(sorted(overlay.placeholders))
    rules = Package(
        candidate.name, candidate.version, context.target, prefixes=prefixes, lenient=True
    )
    return Layout(tree, rules, job.tools, finish, notes=notes)


def borrow(archive: Archive, entry: Entry, into: Staging) -> Unpacked:
    tree = into.tree()
    for path, node in entry.nodes.items():
        if isinstance(node, File):
            tree.borrow(path, f"{entry.path}/{path}", node)
        elif isinstance(node, Link):
            tree.add_link(path, node.target)
        else:
            tree.add_folder(path)
    pending = msgspec.json.decode(tree.read(_PENDING), type=_Pending)
    tree.scripts.update(tree.nodes.keys() & pending.scripts)
    tree.elves.update(tree.nodes.keys() & pending.elves)
    return described(archive, tree)
