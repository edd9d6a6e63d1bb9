"""From what a build has installed to drafts: split, relocate, validate, record."""

import functools
import posixpath
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.archives.folder import copy_folder
from xls.archives.tree import Tree
from xls.build import checkers, traits
from xls.build.derivation import Derivation, packages_of
from xls.build.executor import Output
from xls.build.root import LONG_HOME
from xls.model.details import BuildRecord, Details
from xls.model.errors import Code, XlsError
from xls.model.manifest import FOLDER, File
from xls.model.names import split_id
from xls.model.platform import Platform
from xls.net.urls import redact
from xls.prefix.ingest import context_for, interface_of, relocate
from xls.prefix.layout import Package
from xls.prefix.view_rules import matcher
from xls.relocate.context import Context
from xls.relocate.linkage import Installed, is_runtime
from xls.store.entry import Entry
from xls.store.transaction import Draft, Transaction, draft


def _with_pending(
    pending: Mapping[str, Entry],
    stored: Callable[[Iterable[str]], list[Installed]],
    ids: Iterable[str],
) -> list[Installed]:
    """A closure in which the build's own packages count, though they are not stored yet."""
    wanted = list(ids)
    own = [pending[entry_id] for entry_id in wanted if entry_id in pending]
    return [*own, *stored(entry_id for entry_id in wanted if entry_id not in pending)]


class Outputs:
    """`details` are those that all of the build's packages start from. `optional` names the
    dependencies that are dropped if no file refers to them."""

    def __init__(
        self,
        transaction: Transaction,
        derivation: Derivation,
        output: Output,
        deps: Sequence[Entry],
        details: Details,
        platform: Platform,
        optional: Collection[str],
    ) -> None:
        self._optional = optional
        self._transaction, self._derivation, self._output = transaction, derivation, output
        self._deps, self._base, self._platform = deps, details, platform
        self._recipe = recipe = derivation.recipe
        self._main = Package(
            recipe.name,
            recipe.version,
            platform,
            recipe.env,
            recipe.commands,
            host_libraries=recipe.host_libs,
            leave=recipe.leave,
            freeze=self._derivation.host_tools,
            services=recipe.services,
            lenient="libraries" in recipe.skip_checks,
        )
        self._trees: dict[str, tuple[Tree, Context]] = {}

    def _collect(self, name: str, folder: str | None) -> None:
        """Stage one package from the prefix, or from a folder of the stage."""
        output, staging = self._output, self._recipe.staging
        source, seen, top = output.installed, [output.prefix], ""
        if staging and folder is not None:
            source = output.folder / "stage" / folder
            top = next((one for one in staging.prefixes if one and (source / one).is_dir()), "")
            root = posixpath.join(output.work, "stage", folder).rstrip("/")
            seen += [posixpath.join(root, top), root]
        is_own_folder = source.is_dir() and source.resolve().is_relative_to(output.folder)
        if not is_own_folder or not any(source.iterdir()):
            where = "$PREFIX" if folder is None else posixpath.join("the staging root", folder)
            cause = f"the build installed nothing for {name} into {where.rstrip('/')}"
            raise XlsError(Code.EMPTY_OUTPUT, cause, "have the install step put its files there")
        context = context_for(
            self._transaction, self._main, [], prefixes=seen, stores=output.stores
        )
        context = msgspec.structs.replace(
            context,
            deps=tuple(dep.id for dep in self._deps),
            tools=tuple(tool.id for tool in output.visible),
            shared_prefixes=(f"/{top}",) if top else (),
        )
        tree = self._transaction.tree(watch=context.watch())
        copy_folder(source, tree)
        if top:
            tree = tree.hoisted(top)
        self._trees[name] = tree, context

    def _split(self) -> None:
        recipe, names = self._recipe, packages_of(self._recipe)
        in_stage = recipe.staging is not None and not any(self._output.installed.iterdir())
        self._collect(recipe.name, recipe.staging.folder if recipe.staging and in_stage else None)
        main, context = self._trees[recipe.name]
        for name, globs in zip(names[1:], recipe.split.values(), strict=False):
            tops = [glob.rstrip("/") for glob in globs]
            matches = matcher([*tops, *(f"{top}/*" for top in tops)])
            chosen = [
                path for path, node in main.nodes.items() if node is not FOLDER and matches(path)
            ]
            if not chosen:
                cause = f"the patterns of {name} match none of the installed files"
                raise XlsError(
                    Code.EMPTY_OUTPUT, cause, "they count from the prefix, like include/*"
                )
            tree = self._transaction.tree(watch=context.watch())
            for path in chosen:
                tree.take(main, path, path)
            for folder in sorted(tree.nodes, reverse=True):
                if main.nodes.get(folder) is FOLDER and not main.below(folder):
                    main.remove(folder)
            self._trees[name] = tree, context
        parts = recipe.staging.parts.values() if recipe.staging else ()
        for name, folder in zip(names[1 + len(recipe.split) :], parts, strict=True):
            self._collect(name, folder)

    def _order(self) -> list[str]:
        """A package of libraries comes before the main one, which comes before the rest."""

        def rank(name: str) -> int:
            if name == self._recipe.name:
                return 1
            tree, _ = self._trees[name]
            has_library = any(re.search(r"\.so(\.|$)", path) for path in tree.elves)
            return 0 if has_library else 2

        return sorted(self._trees, key=rank)

    def drafts(self) -> list[Draft]:
        """Each after those that it needs."""
        self._split()
        done: dict[str, Entry] = {}
        drafts = []
        for name in self._order():
            tree, context = self._trees[name]
            siblings = list(done.values())
            closure = functools.partial(_with_pending, done, context.closure)
            context = msgspec.structs.replace(
                context, closure=closure, tools=(*done, *context.tools)
            )
            _link_to_siblings(tree, siblings, context)
            drafts.append(self._draft(name, tree, context))
            done[drafts[-1].manifest.id] = drafts[-1].as_entry()
        return drafts

    def _details(self, tree: Tree) -> Details:
        recipe, derivation = self._recipe, self._derivation
        sources = (
            redact(one.url or one.git) or Path(one.path).name or "." for one in recipe.source
        )
        record = BuildRecord(
            license=recipe.license or traits.detect_license(self._output.folder / "source"),
            profile=traits.profile(map(tree.on_disk, sorted(tree.elves))),
            system=recipe.system,
            sources=tuple(sources),
            built_with=tuple(sorted(entry.id for entry in self._output.visible)),
            host_tools=derivation.host_tools,
            sandboxed=derivation.sandbox,
            features=recipe.features,
            cross=self._base.platform != self._platform.name,
            built_by=self._output.built_by,
        )
        return msgspec.structs.replace(self._base, build=record)

    def _draft(self, name: str, tree: Tree, context: Context) -> Draft:
        output, recipe = self._output, self._recipe
        main = name == recipe.name
        package = self._main
        if not main:
            package = msgspec.structs.replace(package, name=name, env={}, commands=(), services={})
        details = relocate(tree, package, context, self._details(tree))
        store = self._transaction.store
        homes = [LONG_HOME] if store.fixed else [LONG_HOME, str(store.home)]
        subject = checkers.Subject(
            tree, context, (output.work, *homes), self._derivation.host_tools
        )
        checkers.validate(subject, f"{name}@{recipe.version}", recipe.skip_checks)
        kept = self._kept(tree, details, context) if main else []
        needed = {*(entry.id for entry in kept), *(need.entry for need in details.needs)}
        for entry in filter(None, map(context.entry, sorted(needed))):
            link = f"link/{split_id(entry.id)[0]}"
            if link not in tree.nodes and tree.nodes.get("link", FOLDER) is FOLDER:
                tree.add_link(link, str(entry.path) if entry.fixed else f"../../../{entry.id}")
        # A script finds the commands of its dependencies, if the user has none by those names.
        helpers = ":".join(f"${{dep:{e.name}}}/bin" for e in kept if e.manifest.interface.commands)
        interface = interface_of(tree, package)
        if helpers:
            interface = msgspec.structs.replace(interface, fallback_env={"PATH": helpers})
        return draft(store, tree, name, recipe.version, details, deps=needed, interface=interface)

    def _kept(self, tree: Tree, details: Details, context: Context) -> list[Entry]:
        """The declared dependencies that stay; unused ones are reported."""
        used = {need.entry for need in details.needs if not is_runtime(need.what)}
        scripts = b"".join(
            tree.read(path) for path in tree.scripts if isinstance(tree.nodes[path], File)
        )
        words = set(re.findall(r"[\w+.-]+", scripts.decode(errors="replace")))
        declared = msgspec.json.encode(
            [self._recipe.env, self._recipe.commands, self._recipe.services]
        )

        def is_used(dep: Entry) -> bool:
            return (
                any(entry.id in used for entry in context.closure([dep.id]))
                or not words.isdisjoint(dep.manifest.interface.commands)
                or f"dep:{dep.name}".encode() in declared
            )

        kept, warn = [], self._transaction.store.report.warn
        for dep in self._deps:
            if not is_used(dep):
                unused = f"{self._derivation}: the dependency {dep.name} is unused"
                if dep.name in self._optional:
                    warn(f"{unused}, and is dropped")
                    continue
                warn(f"{unused}, and is kept; move it to build-deps if only the build needs it")
            kept.append(dep)
        return kept


def _link_to_siblings(tree: Tree, siblings: Sequence[Entry], context: Context) -> None:
    """Mend the links that a split has cut. A package of headers also gets links to the libraries,
    since pkg-config and CMake look for both under one prefix."""
    for sibling in siblings:
        stored = f"{context.stores[0]}/{sibling.id}"
        for path, target in tree.links():
            place = context.place(target) if target.startswith("/") else None
            if place and place.owner:  # It leads into another entry.
                continue
            relative = posixpath.normpath(posixpath.join(posixpath.dirname(path), target))
            meant = place.path if place else relative
            if meant not in tree.nodes and sibling.resolve(meant):
                tree.set_link(path, f"{stored}/{meant}")
        if "include" in tree.nodes:
            for path in sibling.nodes:
                if re.fullmatch(r"lib/[^/]+\.so(\.\d+)*", path) and path not in tree.nodes:
                    tree.add_link(path, f"{stored}/{path}")
