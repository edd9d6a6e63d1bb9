"""A view: one prefix made of hard links to the parts of a closure."""

import posixpath
import re
from collections.abc import Mapping, Sequence

from xls import catalog
from xls.archives.tree import Tree
from xls.model.candidate import Candidate
from xls.model.details import Note
from xls.model.errors import Code, XlsError
from xls.model.graphs import reachable
from xls.model.manifest import FOLDER, File, Link
from xls.model.platform import Platform
from xls.model.recipe import Recipe, filled
from xls.prefix import path_map
from xls.prefix.conventions import chosen_links
from xls.prefix.layout import Layout, Staging
from xls.prefix.view_rules import matcher, shape, with_probes
from xls.relocate.bind_root import USR_LINKS
from xls.relocate.redirect import Redirector
from xls.sources.debian.difference import apply_difference
from xls.sources.debian.interface import Offering
from xls.sources.debian.parts import recorded
from xls.sources.debian.pins import DebianTool
from xls.store.entry import Entry


class View:
    def __init__(
        self,
        into: Staging,
        candidate: Candidate,
        recipe: Recipe,
        parts: Mapping[str, Entry],
        target: Platform,
    ) -> None:
        assert isinstance(candidate.pin, DebianTool)
        self._candidate, self._pin, self._parts = candidate, candidate.pin, parts
        self._store, self._tree, self._target = into.store, into.tree(), target
        self._recipe = recipe
        self._declared = reachable(self._pin.top_members(), self._pin.members())
        """The closure without the Essential packages that were only added in case."""
        self._words = {
            "series": self._pin.series,
            "version": candidate.version,
            "major": candidate.version.partition(".")[0],
            "triplet": target.triplet,
            "loader": target.loader,
        }
        self._policy = filled(catalog.policy(), self._words)
        self._owner: dict[str, str] = {}
        """The package that each path is from."""

    def lay_out(self, configured: Tree | None) -> Layout:
        """`configured` is the root in which maintainer scripts have run, if any have."""
        tree, roots = self._tree, self._pin.roots
        # A library's view leaves the C library to the compiler's, so that a program gets only one.
        left_out = set(self._policy.runtime if self._recipe.library else ()) - set(roots)
        order = sorted(
            self._parts.keys() - left_out,
            key=lambda name: (name not in roots, name not in self._declared, name),
        )
        self._link(order)
        self._link_alternatives(order)
        if configured:
            self._take_from_scripts(configured)
        offering = Offering(tree, self._pin, self._parts, self._owner, self._policy, self._target)
        recipes = self._recipes(self._declared | offering.interpreters())
        for path in offering.unrelated_commands():
            tree.remove(path)
        for recipe in recipes:
            shape(tree, recipe)
        notes = self._redirect(recipes)
        survey = path_map.map_paths(tree, [one.view for one in recipes], self._policy, self._target)
        interface = offering.interface(recipes, survey)
        return Layout(
            tree, None, list(self._parts.values()), lambda: interface, notes=self._notes(notes)
        )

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

    def _link_alternatives(self, packages: Sequence[str]) -> None:
        tree, owners, present = self._tree, dict[str, str](), []
        for name in packages:
            for alternative in recorded(self._parts[name]).alternatives:
                if tree.resolve(alternative.target):
                    present.append(alternative)
                    owners.setdefault(alternative.link, name)
        links = chosen_links(present)
        links |= {name: f"usr/{name}" for name in USR_LINKS if f"usr/{name}" in tree.nodes}
        for link, target in sorted(links.items()):
            folder = posixpath.dirname(link)
            if link not in tree.nodes and tree.resolve(folder) in (folder, None):
                tree.add_link(link, target)
                self._owner[link] = owners.get(link, "")

    def _take_from_scripts(self, configured: Tree) -> None:
        tree = self._tree
        apply_difference(configured, tree)
        for path in sorted(tree.nodes.keys() - self._owner.keys()):
            # A link that a script has made is from the package of what it leads to.
            self._owner[path] = self._owner.get(tree.resolve(path) or "", "")

    def _stays_below(self, package: str, path: str) -> bool:
        """A user cannot hard-link the system store's files. Those that do not care where they
        are found get a symbolic link; the rest are copied."""
        if not self._parts[package].fixed or self._store.fixed:
            return False
        runtime = package in self._policy.runtime and re.search(r"\.so\.\d|/gconv/", path)
        return bool(runtime) or path.startswith(("usr/share/doc/", "usr/share/locale/"))

    def _recipes(self, used: set[str]) -> list[Recipe]:
        """The rules for packages of the closure, then the tool's own. Variables come only from
        the packages that the tool uses."""
        own = with_probes(self._recipe, self._tree, self._words)
        if own is None:
            cause = f"the packages of {self._candidate} are not laid out as its recipe expects"
            raise XlsError(Code.BAD_RECIPE, cause, "upgrade xls, or ask for another version")
        found = []
        for trait in catalog.traits():
            names = set(filter(re.compile(trait.name).fullmatch, self._parts))
            if names and (probed := with_probes(trait, self._tree, self._words)):
                found.append(probed if names & used else Recipe(trait.name, view=probed.view))
        return [*found, own]

    def _redirect(self, recipes: Sequence[Recipe]) -> list[Note]:
        tree, policy = self._tree, self._policy
        unread = matcher([*policy.unread, *(glob for one in recipes for glob in one.view.keep)])
        shared = frozenset(policy.shared_folders)
        redirector = Redirector(tree, policy.host_paths, shared, self._target)
        for path in sorted(path for path, node in tree.files() if node.size and not unread(path)):
            redirector.redirect(path)
        return redirector.notes

    def _notes(self, redirection: list[Note]) -> tuple[Note, ...]:
        libraries = f"usr/lib/{self._target.triplet}"
        notes = set(redirection)
        for entry in set(self._parts.values()):
            notes.update(entry.manifest.details.notes)
        return tuple(
            note
            for note in sorted(notes, key=str)
            if self._owner.get(note.file) in self._declared.difference(self._policy.runtime)
            and f"{libraries}/{note.problem.removeprefix('needs ')}" not in self._tree.nodes
        )
