"""From tarballs to an entry, laid out as `npm install -g` would with the prefix `usr`."""

import posixpath
from collections.abc import Sequence
from pathlib import Path

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.model.details import Details
from xls.model.manifest import Interface
from xls.model.recipe import Recipe, Upstream, ViewRules
from xls.prefix import conventions
from xls.prefix.ingest import Package, context_for, relocate, warn_of_notes
from xls.prefix.view_rules import shape
from xls.sources.base import FindProgram
from xls.sources.job import Job
from xls.sources.npm.packages import MODULES, link_commands, make_runnable
from xls.sources.npm.pins import NpmTool
from xls.store.entry import Entry
from xls.store.transaction import Transaction, draft

_BIN = "usr/bin"


def make_entry(
    job: Job,
    files: Sequence[Path],
    recipe: Recipe,
    upstream: Upstream,
    details: Details,
    find_program: FindProgram,
) -> Entry:
    candidate, transaction, pin = job.candidate, job.transaction, job.candidate.pin
    assert isinstance(pin, NpmTool)
    tree = transaction.tree()
    folders = {module.path: f"{MODULES}/{module.path}" for module in pin.modules}
    if upstream.dest:
        folders[pin.package] = upstream.dest
    # A package goes in before those that are nested in it.
    for module, file in sorted(zip(pin.modules, files, strict=True), key=lambda one: one[0].path):
        _unpack(file, folders[module.path], tree, transaction)
    # Packages carry addons for other systems too, whose libraries nothing here provides.
    declared = Package(candidate.name, candidate.version, job.target, lenient=True)
    context = context_for(transaction, declared, job.deps, prefixes=(), stores=())
    if pin.scripts:
        from xls.sources.npm.scripts import run_scripts

        tree, context = run_scripts(job, tree, context, find_program)
    for package in (pin.package, *upstream.companions):
        link_commands(tree, folders.get(package, ""), _BIN)
    for script in tree.scripts & {group.path for group in recipe.commands}:
        make_runnable(tree, script)
    if tree.resolve(_BIN) and "bin" not in tree.nodes:
        tree.add_link("bin", _BIN)  # Where a script's interpreter is looked for.
    # The recipe also serves other sources, whose links lead to files that are not here.
    links = {
        path: target
        for path, target in recipe.view.links.items()
        if posixpath.normpath(f"{path}/../{target}") in tree.nodes
    }
    shared_rules = ViewRules(links=links, files=recipe.view.files, replace=recipe.view.replace)
    shape(tree, Recipe(recipe.name, view=shared_rules))

    details = relocate(tree, declared, context, details)
    deps = [*(dep.id for dep in job.deps), *(need.entry for need in details.needs)]
    interface = _interface(tree, recipe, job.deps)
    store, name, version = transaction.store, candidate.name, candidate.version
    prepared = draft(store, tree, name, version, details, deps=deps, interface=interface)
    warn_of_notes(store.report, prepared)
    if not interface.commands:
        store.report.warn(f"npm:{pin.package} has no commands; a library belongs in package.json")
    return transaction.commit([prepared])[0]


def _unpack(tarball: Path, folder: str, tree: Tree, transaction: Transaction) -> None:
    """As npm does, drop the top folder whatever it is called, and keep nothing but files."""
    unpacked = transaction.tree()
    extract(tarball, unpacked)
    for path, _ in list(unpacked.files()):
        inside = path.partition("/")[2]
        if inside and f"{folder}/{inside}" not in tree.nodes:
            tree.take(unpacked, path, f"{folder}/{inside}")


def _interface(tree: Tree, recipe: Recipe, deps: Sequence[Entry]) -> Interface:
    commands = conventions.commands_in(tree, _BIN)
    if recipe.commands:
        commands = conventions.declared_commands(tree, recipe.commands, _BIN)
    fallback_env = dict(recipe.fallback_env)
    for dep in deps:
        # Tools start `node` by name, and the environment may have none.
        if node := dep.manifest.interface.commands.get("node"):
            folder = posixpath.dirname(node.path).replace("${PREFIX}", f"${{dep:{dep.name}}}")
            fallback_env.setdefault("PATH", folder)
    return Interface(commands, recipe.env, fallback_env, global_commands=recipe.global_commands)
