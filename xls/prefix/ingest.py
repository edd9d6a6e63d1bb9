"""From a built tree to a store entry: relocate, hash, commit."""

import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from xls.archives.tree import Tree
from xls.model.details import Details, Need
from xls.model.errors import XlsError
from xls.model.manifest import File, Interface, Service
from xls.model.names import split_id
from xls.model.platform import Platform
from xls.model.recipe import CommandGroup
from xls.model.report import Reporter
from xls.model.value import Value
from xls.prefix import conventions
from xls.prefix.intake import Staged, stage
from xls.relocate.context import Context
from xls.relocate.linkage import Installed, is_runtime, needs_of, relink
from xls.relocate.prefixes import Rebaser
from xls.relocate.rewriter import Rewriter
from xls.store.entry import Entry
from xls.store.store import Store
from xls.store.transaction import Draft, Transaction, draft


class Package(Value, frozen=True):
    """What is declared about a tree that is to be ingested."""

    name: str
    version: str
    platform: Platform
    env: dict[str, str] = {}
    commands: tuple[CommandGroup, ...] = ()
    prefixes: tuple[str, ...] = ()
    """Where it was configured to be installed, if not where it stands."""
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    freeze: bool = False
    services: dict[str, Service] = {}
    lenient: bool = False
    """Whether a library that nothing provides is left to the host."""


def ingest_into(
    transaction: Transaction,
    source: Path,
    package: Package,
    deps: Sequence[Entry],
    details: Details,
) -> Entry:
    """Store a folder or an archive. The source is only read."""
    tree, staged, details = relocated(transaction, source, package, deps, details)
    package = msgspec.structs.replace(package, commands=package.commands or staged.commands)
    needed = [dep.id for dep in deps]
    prepared = finish(transaction.store, tree, package, needed, details, prefix=staged.prefix)
    warn_of_notes(transaction.store.report, prepared)
    return transaction.commit([prepared])[0]


def relocated(
    transaction: Transaction,
    source: Path,
    package: Package,
    deps: Sequence[Entry],
    details: Details,
    *,
    verbatim: bool = False,
) -> tuple[Tree, Staged, Details]:
    """With `verbatim`, litter and test data count as files like any other, as in older entries."""
    here = (os.path.abspath(source), os.path.realpath(source)) if source.is_dir() else ()
    stores = [str(store.root) for store in (transaction.store, transaction.store.below) if store]
    context = context_for(transaction, package, deps, prefixes=here, stores=stores)
    tree = transaction.tree(watch=context.watch())
    staged = stage(source, tree, package.name, keep_litter=verbatim)
    context = msgspec.structs.replace(context, own_paths=staged.own_paths, verbatim=verbatim)
    package = msgspec.structs.replace(package, lenient=package.lenient or staged.lenient)
    return tree, staged, relocate(tree, package, context, details)


def donors_for(
    entry: Entry, transaction: Transaction, source: Path, package: Package, deps: Sequence[Entry]
) -> dict[str, str]:
    """Fresh copies of an ingested entry's files, by digest, made from its source again."""
    tree, _, _ = relocated(transaction, source, package, deps, Details())
    donors = {node.digest: tree.on_disk(path) for path, node in tree.files()}
    if any(isinstance(node, File) and node.digest not in donors for node in entry.nodes.values()):
        with suppress(XlsError):
            tree, _, _ = relocated(transaction, source, package, deps, Details(), verbatim=True)
            donors |= {node.digest: tree.on_disk(path) for path, node in tree.files()}
    return donors


def context_for(
    transaction: Transaction,
    package: Package,
    deps: Sequence[Entry],
    *,
    prefixes: Iterable[str],
    stores: Iterable[str],
) -> Context:
    kept: dict[str, list[Entry]] = {}

    def closure(entry_ids: Iterable[str]) -> list[Installed]:
        wanted = list(entry_ids)
        for entry_id in set(wanted) - kept.keys():
            kept[entry_id] = (
                transaction.store.closure([entry_id]) if transaction.keep(entry_id) else []
            )
        nearest = [kept[entry_id][0] for entry_id in wanted if kept[entry_id]]
        return list(dict.fromkeys(nearest + [one for entry_id in wanted for one in kept[entry_id]]))

    given = (posixpath.normpath(prefix) for prefix in (*prefixes, *package.prefixes))
    return Context(
        package.platform,
        tuple(prefix for prefix in dict.fromkeys(given) if prefix != "/"),
        tuple(stores),
        tuple(dep.id for dep in deps),
        closure,
        package.host_libraries,
        package.leave,
    )


def relocate(tree: Tree, package: Package, context: Context, details: Details) -> Details:
    """Make a staged tree independent of where it was built; gives what that found out."""
    # Checked first, so that a slip in a variable is not found only after the slow part.
    Interface(env=package.env).checked([split_id(dep)[0] for dep in context.deps])
    bundled: tuple[str, ...] = ()
    notes = details.notes
    if package.freeze:
        from xls.relocate.freeze import freeze

        bundled, notes = freeze(tree, context)
    rebaser = Rebaser(tree, context)
    rebaser.links()
    needs: list[Need] = []
    externals = set(bundled)
    if tree.elves:
        from xls.relocate.bind_prefix import bind_all
        from xls.relocate.data_files import may_stay

        linkages, unbound = bind_all(tree, context, lenient=package.lenient)
        with Rewriter() as rewriter:
            work = [(tree, linkage, context.locate) for linkage in linkages]
            unchanged = relink(work, rewriter, may_stay=may_stay)
        notes = (*notes, *unbound, *unchanged)
        needs += needs_of(linkages, context.locate)
        for linkage in linkages:
            own = {name for name, place in linkage.found.items() if not place.owner}
            externals |= set(map(posixpath.basename, linkage.elf.needed)) - own
    rebaser.files()
    return msgspec.structs.replace(
        details,
        needs=(*needs, *dict.fromkeys(rebaser.needs)),
        notes=(*notes, *rebaser.notes),
        externals=tuple(sorted(name for name in externals if not is_runtime(name))),
        bundled=bundled,
    )


def finish(
    store: Store,
    tree: Tree,
    package: Package,
    deps: Iterable[str],
    details: Details,
    *,
    fallback_env: Mapping[str, str] = {},
    prefix: str = "",
) -> Draft:
    """Give a relocated tree its interface and its hash."""
    commands = conventions.commands_in(tree, "bin")
    if package.commands:
        commands = conventions.declared_commands(tree, package.commands, "bin")
    exports = conventions.library_folders(tree, prefix, package.platform) | conventions.manuals(
        tree, tree.nodes
    )
    interface = Interface(
        commands, package.env, dict(fallback_env), exports=exports, services=package.services
    )
    needed = [*deps, *(need.entry for need in details.needs)]
    return draft(
        store, tree, package.name, package.version, details, deps=needed, interface=interface
    )


def warn_of_notes(report: Reporter, prepared: Draft, *, most: int = 5) -> None:
    name, notes = prepared.manifest.name, prepared.manifest.details.notes
    for note in notes[:most]:
        report.warn(f"{name}: {note}")
    if len(notes) > most:
        report.warn(f"`xls info {name}` lists {len(notes) - most} more of these")
