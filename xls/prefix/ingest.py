"""From a built tree to a store entry: relocate, hash, commit."""

import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.archives.folder import copy_folder, special_file
from xls.archives.tree import Tree
from xls.model.details import Details, Need
from xls.model.manifest import Interface, Service
from xls.model.names import split_id
from xls.model.platform import Platform
from xls.model.recipe import CommandGroup
from xls.model.report import Reporter
from xls.model.value import Value
from xls.prefix import conventions
from xls.relocate.context import Context
from xls.relocate.linkage import Installed, is_runtime, needs_of, relink
from xls.relocate.prefixes import Rebaser
from xls.relocate.rewriter import Rewriter
from xls.store.entry import Entry
from xls.store.store import Store
from xls.store.transaction import Draft, Transaction, draft

_PREFIX_FOLDERS = ("bin", "sbin", "lib", "lib64", "libexec", "include", "share", "etc", "usr")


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
    tree, details = relocated(transaction, source, package, deps, details)
    prepared = finish(transaction.store, tree, package, [dep.id for dep in deps], details)
    warn_of_notes(transaction.store.report, prepared)
    return transaction.commit([prepared])[0]


def relocated(
    transaction: Transaction,
    source: Path,
    package: Package,
    deps: Sequence[Entry],
    details: Details,
) -> tuple[Tree, Details]:
    here = (os.path.abspath(source), os.path.realpath(source)) if source.is_dir() else ()
    stores = [str(store.root) for store in (transaction.store, transaction.store.below) if store]
    context = context_for(transaction, package, deps, prefixes=here, stores=stores)
    tree = transaction.tree(watch=context.watch())
    stage(source, tree)
    return tree, relocate(tree, package, context, details)


def stage(source: Path, tree: Tree) -> None:
    if source.is_dir():
        copy_folder(source, tree)
    elif source.is_file():
        from xls.archives.extract import extract

        extract(source, tree)
        if (top := tree.only_folder()) and top not in _PREFIX_FOLDERS:
            tree.descend(top)
    else:
        raise special_file(str(source))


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
        from xls.relocate.bind_prefix import bind_all, inspect_all

        linkages = bind_all(tree, context, inspect_all(tree, context), lenient=package.lenient)
        with Rewriter() as rewriter:
            relink([(tree, linkage, context.locate) for linkage in linkages], rewriter)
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
) -> Draft:
    """Give a relocated tree its interface and its hash."""
    commands = conventions.commands_in(tree, "bin")
    if package.commands:
        commands = conventions.declared_commands(tree, package.commands, "bin")
    exports = conventions.library_folders(tree, "", package.platform) | conventions.manuals(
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
