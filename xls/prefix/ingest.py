"""From a built tree to the draft of an entry: lay it out, relocate it, and hash it."""

import functools
import os
import posixpath
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import msgspec

from xls.archives.tree import Tree
from xls.model.details import Details, Need, Note
from xls.model.errors import XlsError
from xls.model.manifest import File, Interface
from xls.model.names import split_id
from xls.model.report import Reporter
from xls.prefix import conventions
from xls.prefix.intake import stage
from xls.prefix.layout import Layout, Package, Staging
from xls.relocate.context import Context
from xls.relocate.linkage import Installed, is_runtime, needs_of, relink
from xls.relocate.prefixes import Rebaser
from xls.relocate.rewriter import Rewriter
from xls.store.entry import Entry
from xls.store.store import Store
from xls.store.transaction import Draft, Transaction, draft


def lay_out(
    source: Path, package: Package, deps: Sequence[Entry], into: Staging, *, litter: bool = False
) -> Layout:
    """A folder or an archive that has the usual layout of a prefix. The source is only read."""
    here = (os.path.abspath(source), os.path.realpath(source)) if source.is_dir() else ()
    prefixes, stores = _normal([*here, *package.prefixes]), store_paths(into.store)
    tree = into.tree(watch=tuple(map(os.fsencode, (*prefixes, *stores))))
    staged = stage(source, tree, package.name, keep_litter=litter)
    package = msgspec.structs.replace(
        package,
        commands=package.commands or staged.commands,
        prefixes=prefixes,
        lenient=package.lenient or staged.lenient,
    )
    interface = functools.partial(interface_of, tree, package, prefix=staged.prefix)
    return Layout(tree, package, deps, interface, stores, staged.own_paths)


def store_paths(store: Store) -> tuple[str, ...]:
    return tuple(str(one.root) for one in (store, store.below) if one)


def _normal(prefixes: Iterable[str]) -> tuple[str, ...]:
    return tuple(one for one in dict.fromkeys(map(posixpath.normpath, prefixes)) if one != "/")


def draft_of(
    layout: Layout,
    transaction: Transaction,
    name: str,
    version: str,
    details: Details,
    *,
    rewriter: Rewriter | None = None,
) -> Draft:
    """Relocate a staged tree, and give it its interface and its hash."""
    details = msgspec.structs.replace(details, notes=layout.notes)
    details = _relocated(layout, transaction, details, rewriter=rewriter)
    interface = layout.finish()
    warn_of_notes(transaction.store.report, name, details.notes)
    details = msgspec.structs.replace(details, notes=layout.remarks + details.notes)
    deps = [*(dep.id for dep in layout.deps), *(need.entry for need in details.needs)]
    return draft(
        transaction.store, layout.tree, name, version, details, deps=deps, interface=interface
    )


def _relocated(
    layout: Layout,
    transaction: Transaction,
    details: Details,
    *,
    verbatim: bool = False,
    rewriter: Rewriter | None = None,
) -> Details:
    if layout.package is None:
        return details
    context = context_for(transaction, layout.package, layout.deps, stores=layout.stores)
    context = msgspec.structs.replace(context, own_paths=layout.own_paths, verbatim=verbatim)
    return relocate(layout.tree, layout.package, context, details, rewriter=rewriter)


def donors_for(
    entry: Entry, transaction: Transaction, source: Path, package: Package, deps: Sequence[Entry]
) -> dict[str, str]:
    """Fresh copies of an ingested entry's files, by digest, made from its source again."""

    def copies(*, verbatim: bool) -> dict[str, str]:
        layout = lay_out(source, package, deps, transaction, litter=verbatim)
        _relocated(layout, transaction, Details(), verbatim=verbatim)
        return {node.digest: layout.tree.on_disk(path) for path, node in layout.tree.files()}

    donors = copies(verbatim=False)
    if any(isinstance(node, File) and node.digest not in donors for node in entry.nodes.values()):
        with suppress(XlsError):  # In older entries, litter and test data count like any file.
            donors |= copies(verbatim=True)
    return donors


def context_for(
    transaction: Transaction,
    package: Package,
    deps: Sequence[Entry],
    *,
    stores: Iterable[str],
    prefixes: Iterable[str] = (),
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

    return Context(
        package.platform,
        _normal([*prefixes, *package.prefixes]),
        tuple(stores),
        tuple(dep.id for dep in deps),
        closure,
        package.host_libraries,
        package.leave,
        shortens_strings=package.shortens_strings,
    )


def relocate(
    tree: Tree,
    package: Package,
    context: Context,
    details: Details,
    *,
    rewriter: Rewriter | None = None,
) -> Details:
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
        with nullcontext(rewriter) if rewriter else Rewriter() as workers:
            work = [(tree, linkage, context.locate) for linkage in linkages]
            unchanged = relink(work, workers, may_stay=may_stay)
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


def interface_of(tree: Tree, package: Package, *, prefix: str = "") -> Interface:
    """What a relocated tree offers by the usual layout, and by what is declared."""
    commands = conventions.commands_in(tree, "bin")
    if package.commands:
        commands = conventions.declared_commands(tree, package.commands, "bin")
    exports = conventions.library_folders(tree, prefix, package.platform)
    exports |= conventions.manuals(tree, tree.nodes)
    return Interface(commands, package.env, exports=exports, services=package.services)


def warn_of_notes(report: Reporter, name: str, notes: Sequence[Note], *, most: int = 5) -> None:
    for note in notes[:most]:
        report.warn(f"{name}: {note}")
    if len(notes) > most:
        report.warn(f"`xls info {name}` lists {len(notes) - most} more of these")
