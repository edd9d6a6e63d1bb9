"""Laying out tarballs as `npm install -g` would with the prefix `usr`."""

import posixpath
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.catalog import Provider
from xls.model.manifest import Interface
from xls.model.recipe import Recipe, ViewRules
from xls.prefix import conventions
from xls.prefix.layout import Layout, Package, Staging
from xls.prefix.view_rules import shape
from xls.sources import extras
from xls.sources.base import Context, Job
from xls.sources.npm.grammar import parse
from xls.sources.npm.packages import MODULES, link_commands, link_dependencies, make_runnable
from xls.sources.npm.pins import NpmTool
from xls.store.entry import Entry

_BIN = "usr/bin"


def lay_out(
    job: Job,
    files: Sequence[Path],
    recipe: Recipe,
    provider: Provider,
    context: Context,
    into: Staging,
) -> Layout:
    candidate, pin = job.candidate, job.candidate.pin
    assert isinstance(pin, NpmTool)
    tree = into.tree()
    folders = {module.path: f"{MODULES}/{module.path}" for module in pin.modules}
    if provider.dest:
        folders[pin.package] = provider.dest
    # A package goes in before those that are nested in it.
    for module, file in sorted(zip(pin.modules, files, strict=True), key=lambda one: one[0].path):
        _unpack(file, folders[module.path], tree, into)
    # Packages carry addons for other systems too, whose libraries nothing here provides.
    declared = Package(candidate.name, candidate.version, context.target, lenient=True)
    stores: tuple[str, ...] = ()
    if pin.scripts:
        from xls.sources.npm.scripts import run_scripts

        tree, prefixes, stores = run_scripts(job, tree, context, into)
        declared = replace(declared, prefixes=prefixes)
    if not pin.catalog:
        link_dependencies(tree, folders[pin.package])
    for package in (pin.package, *provider.companions):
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

    def finish() -> Interface:
        interface = _interface(tree, recipe, pin, job.deps)
        if not interface.commands:
            advice = "a library belongs in package.json"
            into.store.report.warn(f"npm:{pin.package} has no commands; {advice}")
        return interface

    return Layout(tree, declared, job.deps, finish, stores)


def _unpack(tarball: Path, folder: str, tree: Tree, into: Staging) -> None:
    """As npm does, drop the top folder whatever it is called, and keep nothing but files."""
    unpacked = into.tree()
    extract(tarball, unpacked)
    for path, _ in list(unpacked.files()):
        inside = path.partition("/")[2]
        if inside and f"{folder}/{inside}" not in tree.nodes:
            tree.take(unpacked, path, f"{folder}/{inside}")


def _interface(tree: Tree, recipe: Recipe, pin: NpmTool, deps: Sequence[Entry]) -> Interface:
    commands = conventions.commands_in(tree, _BIN)
    if recipe.commands:
        commands = conventions.declared_commands(tree, recipe.commands, _BIN)
    fallback_env = dict(recipe.fallback_env)
    for dep in deps:
        # Tools start `node` by name, and the environment may have none.
        if node := dep.manifest.interface.commands.get("node"):
            folder = posixpath.dirname(node.path).replace("${PREFIX}", f"${{dep:{dep.name}}}")
            fallback_env.setdefault("PATH", folder)
    if not pin.catalog and f"{MODULES}/.bin" in tree.nodes:
        folders = [f"${{PREFIX}}/{MODULES}/.bin", fallback_env.get("PATH")]
        fallback_env["PATH"] = ":".join(filter(None, folders))
    if extras.plugins(pin.with_extras, parse):  # The user's own files of settings require them.
        fallback_env["NODE_PATH"] = f"${{PREFIX}}/{MODULES}"
    return Interface(commands, recipe.env, fallback_env, global_commands=recipe.global_commands)
