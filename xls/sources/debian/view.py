"""A view: one prefix made of hard links to the parts of a closure."""

import posixpath
import re
import zlib
from collections.abc import Mapping, Sequence

import msgspec

from xls import catalog
from xls.envs.table import DESCRIPTOR_FOLDER
from xls.model.candidate import Candidate
from xls.model.details import Details, Note
from xls.model.errors import XlsError
from xls.model.graphs import reachable
from xls.model.manifest import FOLDER, Command, File, Interface, Link
from xls.model.platform import Platform
from xls.model.recipe import Recipe, filled
from xls.prefix import conventions
from xls.prefix.shaping import matcher, shape, with_probes
from xls.relocate.bind_root import USR_LINKS
from xls.relocate.redirect import Redirector
from xls.sources.debian.alternatives import chosen_links
from xls.sources.debian.parts import alternatives_of
from xls.sources.debian.pins import DebianTool
from xls.store.entry import Entry
from xls.store.transaction import Draft, Transaction, draft
from xls.store.verify import require_sound

_COMMAND_FOLDERS = ("usr/games", "usr/sbin", "usr/bin")
_DESCRIPTORS = range(70, 99)
"""Above the numbers that shells hand out, below those that scripts like to pick."""


class View:
    def __init__(
        self,
        transaction: Transaction,
        candidate: Candidate,
        recipe: Recipe,
        parts: Mapping[str, Entry],
        target: Platform,
    ) -> None:
        assert isinstance(candidate.pin, DebianTool)
        self._candidate, self._pin, self._parts = candidate, candidate.pin, parts
        self._transaction, self._tree = transaction, transaction.tree()
        self._target = target
        self._edges = {deb.name: deb.depends for deb in self._pin.debs}
        self._declared = reachable(self._pin.roots, self._edges)
        """The closure without the Essential packages that were only added in case."""
        self._policy = filled(catalog.policy(), self._words)
        self._owner: dict[str, str] = {}
        # A library's view leaves the C library to the compiler's, so that a program gets only one.
        hidden = self._policy.runtime if recipe.library else ()
        order = sorted(parts, key=lambda n: (n not in self._pin.roots, n not in self._declared, n))
        self._link([name for name in order if name not in hidden or name in self._pin.roots])
        own = with_probes(recipe, self._tree, self._words)
        if own is None:
            cause = f"the packages of {candidate} are not laid out as its recipe expects"
            raise XlsError("bad-recipe", cause, "upgrade xls, or ask for another version")
        self._recipe = own
        self._recipes = [*self._traits(), own]

    @property
    def _words(self) -> dict[str, str]:
        return {
            "series": self._pin.series,
            "version": self._candidate.version,
            "triplet": self._target.triplet,
            "loader": self._target.loader,
            "descriptor": str(self._descriptor),
        }

    @property
    def _descriptor(self) -> int:
        return _DESCRIPTORS[zlib.crc32(self._candidate.name.encode()) % len(_DESCRIPTORS)]

    def _link(self, packages: Sequence[str]) -> None:
        tree = self._tree
        for name in packages:
            entry = self._parts[name]
            for path, node in entry.nodes.items():
                folder = posixpath.dirname(path)
                if path in tree.nodes or (folder and tree.nodes.get(folder) is not FOLDER):
                    continue
                self._owner[path] = name
                if isinstance(node, File) and self._stays_below(name, path):
                    tree.add_link(path, f"{entry.path}/{path}")
                elif isinstance(node, File):
                    tree.borrow(path, f"{entry.path}/{path}", entry.lent(node))
                elif isinstance(node, Link):
                    tree.add_link(path, node.target)
                else:
                    tree.add_folder(path)
        # Damage to a part that was already in the store must not spread into a new entry.
        require_sound(
            self._transaction.store,
            list({self._parts[n] for n in packages} - self._transaction.made),
        )
        offered = [(one, name) for name in packages for one in alternatives_of(self._parts[name])]
        present = [(one, name) for one, name in offered if tree.resolve(one.target)]
        links = chosen_links(one for one, _ in present)
        links |= {name: f"usr/{name}" for name in USR_LINKS if f"usr/{name}" in tree.nodes}
        for link, target in sorted(links.items()):
            folder = posixpath.dirname(link)
            if link not in tree.nodes and tree.resolve(folder) in (folder, None):
                tree.add_link(link, target)
                self._owner[link] = next((name for one, name in present if one.link == link), "")

    def _stays_below(self, package: str, path: str) -> bool:
        """A user cannot hard-link the system store's files. Those that do not care where they
        are found get a symbolic link; the rest are copied."""
        if not self._parts[package].fixed or self._transaction.store.fixed:
            return False
        runtime = package in self._policy.runtime and re.search(r"\.so\.\d|/gconv/", path)
        return bool(runtime) or path.startswith(("usr/share/doc/", "usr/share/locale/"))

    def _traits(self) -> list[Recipe]:
        """Rules for packages of the closure. Variables come only from those that the tool uses."""
        used = self._declared | self._interpreters()
        found = []
        for trait in catalog.traits():
            names = set(filter(re.compile(trait.name).fullmatch, self._parts))
            if names and (probed := with_probes(trait, self._tree, self._words)):
                found.append(probed if names & used else Recipe(trait.name, view=probed.view))
        return found

    def _interpreters(self) -> set[str]:
        """The packages whose interpreters the scripts of the tool's own packages name."""
        owners = set()
        for path, node in self._tree.files():
            if node.executable and self._owner[path] in self._pin.roots:
                with open(self._tree.on_disk(path), "rb") as script:
                    named = re.match(rb"#!\s*(?:\S*/env +|\S*/)([\w.+-]+)", script.read(128))
                if named and (real := self._tree.resolve(f"usr/bin/{named[1].decode()}")):
                    owners.add(self._owner[real])
        return owners

    def _redirect(self) -> list[Note]:
        tree, policy = self._tree, self._policy
        unread = matcher(
            [*policy.unread, *(glob for one in self._recipes for glob in one.view.keep)]
        )
        patched = matcher(glob for one in self._recipes for glob in one.view.patch)
        redirector = Redirector(tree, policy.host_paths, frozenset(policy.shared_folders))
        for path in sorted(path for path, node in tree.files() if node.size and not unread(path)):
            owner = self._owner.get(path)
            # The C library is never changed, and Essential tools are there only to be called.
            wanted = patched(path) and owner in self._declared and owner not in policy.runtime
            redirector.redirect(path, descriptor=self._descriptor if wanted else 0)
        for name, target in redirector.descriptor_links.items():
            tree.add_link(f"{DESCRIPTOR_FOLDER}/{name}", f"../{target}")
        return redirector.notes

    def _notes(self, redirection: list[Note]) -> tuple[Note, ...]:
        libraries = f"usr/lib/{self._target.triplet}"
        inherited = (
            note for entry in set(self._parts.values()) for note in entry.manifest.details.notes
        )
        return tuple(
            note
            for note in sorted({*inherited, *redirection}, key=str)
            if self._owner.get(note.file) in self._declared.difference(self._policy.runtime)
            and f"{libraries}/{note.problem.removeprefix('needs ')}" not in self._tree.nodes
        )

    def _commands(self) -> dict[str, Command]:
        tree, roots = self._tree, self._pin.roots
        if self._recipe.commands:
            return conventions.declared_commands(tree, self._recipe.commands, "usr/bin")
        programs = [f"{at}/{name}" for at in _COMMAND_FOLDERS for name in tree.executables_in(at)]
        own = [path for path in programs if self._owner.get(path, roots[0]) in roots]
        if not own and not self._recipe.library:  # A metapackage stands for what it depends on.
            below = {name for root in roots for name in self._edges[root]}
            own = [path for path in programs if self._owner.get(path) in below]
        # `awk` and `editor` are there for whichever package is at hand.
        shared = {one.link for root in roots for one in alternatives_of(self._parts[root])}
        return {
            name: msgspec.structs.replace(
                command, weak=command.path.removeprefix("${PREFIX}/") in shared
            )
            for name, command in conventions.commands_at(own).items()
        }

    def _interface(self) -> Interface:
        tree, recipes, commands = self._tree, self._recipes, self._commands()
        pages = (
            path
            for path in tree.nodes
            if self._owner.get(path) in self._pin.roots
            or re.sub(r"\.\d\w*(\.gz)?$", "", posixpath.basename(path)) in commands
        )
        exports = conventions.manuals(tree, pages)
        macros = (path for path in tree.nodes if path.startswith("usr/share/aclocal/"))
        if any(self._owner.get(path) in self._pin.roots for path in macros):
            exports["aclocal"] = ("usr/share/aclocal",)
        exports |= (
            conventions.library_folders(tree, "usr", self._target) if self._recipe.library else {}
        )
        # Helpers called by name are found in the view, but only after the user's own PATH.
        calls_helpers = all(source.essential for source in self._recipe.source) and commands
        helpers = {"PATH": "${PREFIX}/usr/bin"} if calls_helpers else {}
        return Interface(
            commands,
            env={k: v for one in recipes for k, v in one.env.items()},
            fallback_env=helpers | {k: v for one in recipes for k, v in one.fallback_env.items()},
            host_env={k: v for one in recipes for k, v in one.host_env.items()},
            exports=exports,
            compiler=self._recipe.compiler,
            descriptor=self._descriptor if DESCRIPTOR_FOLDER in tree.nodes else 0,
        )

    def draft(self, details: Details) -> Draft:
        for recipe in self._recipes:
            shape(self._tree, recipe)
        notes = self._redirect()
        return draft(
            self._transaction.store,
            self._tree,
            self._candidate.name,
            self._candidate.version,
            msgspec.structs.replace(details, notes=self._notes(notes), layout="view"),
            deps=(entry.id for entry in self._parts.values()),
            interface=self._interface(),
        )
