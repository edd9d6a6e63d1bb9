"""What a staged view adds to an environment: its commands, variables and folders."""

import posixpath
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from msgspec.structs import replace

from xls import catalog
from xls.archives.tree import Tree
from xls.catalog import Policy
from xls.model.manifest import FOLDER, Command, File, Interface
from xls.model.placeholders import quote
from xls.model.platform import Platform
from xls.model.recipe import Recipe
from xls.model.value import Value
from xls.prefix import conventions, path_map
from xls.relocate.bind_root import under_usr
from xls.relocate.private_paths import Survey
from xls.relocate.text import Shebang
from xls.sources.debian import commands
from xls.sources.debian.parts import recorded
from xls.sources.debian.pins import DebianTool
from xls.store.entry import Entry

_COMMAND_FOLDERS = ("usr/games", "usr/sbin", "usr/bin")


class Offering(Value, frozen=True):
    tree: Tree
    pin: DebianTool
    parts: Mapping[str, Entry]
    owner: Mapping[str, str]
    """The package that each path is from."""
    policy: Policy
    target: Platform

    def _programs(self) -> list[str]:
        return [f"{at}/{name}" for at in _COMMAND_FOLDERS for name in self.tree.executables_in(at)]

    def _interpreter(self, path: str) -> str:
        """The program of the view that runs a script; "" for any other file."""
        sites = self.tree.file(path).sites
        if sites and sites[0].kind == "shebang":
            name = posixpath.basename(sites[0].target)
        else:
            with open(self.tree.on_disk(path), "rb") as script:
                shebang = Shebang.read(script.read(128))
            name = posixpath.basename(shebang.without_env().interpreter) if shebang else ""
        return (name and self.tree.resolve(f"usr/bin/{name}")) or ""

    def interpreters(self) -> set[str]:
        """The packages whose interpreters the scripts of the tool's own packages name."""
        found = set()
        for path, node in self.tree.files():
            if node.executable and self.owner.get(path) in self.pin.roots:
                found.add(self.owner.get(self._interpreter(path), ""))
        return found

    def _standing_in(self) -> set[str]:
        if self.pin.catalog:
            return set()
        return commands.standing_in(
            self.pin, {self.owner.get(path, "") for path in self._programs()}
        )

    def unrelated_commands(self) -> list[str]:
        unrelated = commands.unrelated(self.pin) - self._standing_in()
        programs = self._programs()
        needed = {self.tree.resolve(p) for p in programs if self.owner.get(p) not in unrelated}
        return [
            path for path in programs if self.owner.get(path) in unrelated and path not in needed
        ]

    def _commands(self, recipe: Recipe) -> dict[str, Command]:
        roots = self.pin.roots
        if recipe.commands:
            return conventions.declared_commands(self.tree, recipe.commands, "usr/bin")
        standing_in = set() if recipe.library else self._standing_in()
        # `awk` and `editor` are there for whichever package is at hand.
        shared = {one.link for root in roots for one in recorded(self.parts[root]).alternatives}
        found = {}
        for path in self._programs():
            owner = self.owner.get(path, roots[0])
            if owner in roots or owner in standing_in:
                for name, command in conventions.commands_at([path]).items():
                    weak = path in shared or owner not in roots
                    found[name] = replace(self._interpreted(command, path), weak=weak)
        return found

    def _interpreted(self, command: Command, path: str) -> Command:
        """A script with a binary payload, such as OCaml's bytecode, keeps its first line. So its
        command names the interpreter."""
        real = self.tree.resolve(path) or path
        if self.tree.file(real).sites:
            return command
        with open(self.tree.on_disk(real), "rb") as script:
            line = Shebang.read(script.read(256))
        interpreter = under_usr(line.interpreter) if line else ""
        is_hosts = interpreter in self.policy.host_paths
        if line is None or is_hosts or not self.tree.is_executable(interpreter):
            return command
        arguments = (quote(line.argument), command.path) if line.argument else (command.path,)
        return Command(f"${{PREFIX}}/{quote(interpreter)}", arguments)

    def _exports(self, recipe: Recipe, names: Collection[str]) -> dict[str, tuple[str, ...]]:
        tree, roots = self.tree, self.pin.roots
        pages = (
            path
            for path in tree.nodes
            if self.owner.get(path) in roots
            or re.sub(r"\.\d\w*(\.gz)?$", "", posixpath.basename(path)) in names
        )
        exports = conventions.manuals(tree, pages)
        macros = (path for path in tree.nodes if path.startswith("usr/share/aclocal/"))
        if any(self.owner.get(path) in roots for path in macros):
            exports["aclocal"] = ("usr/share/aclocal",)
        if recipe.library:
            exports |= conventions.library_folders(tree, "usr", self.target)
        if recipe.compiler:
            exports["sysroot"] = ("",)
        return exports

    def _own_folders(self) -> set[str]:
        root = self.pin.roots[0]
        files = (path for path, node in self.parts[root].nodes.items() if node is not FOLDER)
        is_metapackage = all(
            path.startswith(("usr/share/doc/", "usr/share/lintian/")) for path in files
        )
        family = commands.family(self.pin, self.pin.members()[root] if is_metapackage else ())
        own = (path for path, _ in self.tree.files() if self.owner.get(path) in family)
        return path_map.private_folders(own, self.policy)

    def _mentions(self, offered: Iterable[Command], survey: Survey) -> set[str]:
        """What the programs name that the commands are, or that interpret them."""
        found: set[str] = set()
        for command in offered:
            real = self.tree.resolve(command.path.removeprefix("${PREFIX}/"))
            if real and isinstance(self.tree.nodes[real], File):
                found |= survey.mentions(self._interpreter(real) or real)
        return found

    def interface(self, recipes: Sequence[Recipe], survey: Survey) -> Interface:
        """The tool's own recipe is the last."""
        own = recipes[-1]
        offered, folders = self._commands(own), self._own_folders()
        takes = self._mentions(offered.values(), survey)
        takes |= {"/".join(folder.split("/")[-2:]) for folder in folders}
        env, fallback_env, host_env = {}, {}, {}
        # Helpers called by name are found in the view, but only after the user's own PATH.
        if offered and (not self.pin.catalog or catalog.recipe(own.name).source[0].essential):
            fallback_env["PATH"] = "${PREFIX}/usr/bin"
        for recipe in recipes:
            env.update(recipe.env)
            fallback_env.update(recipe.fallback_env)
            host_env.update(recipe.host_env)
        return Interface(
            offered,
            env=env,
            fallback_env=fallback_env,
            host_env=host_env,
            exports=self._exports(own, offered),
            compiler=own.compiler,
            mapped=bool(survey.programs),
            global_commands=own.global_commands,
            takes=tuple(sorted(takes)) if offered else (),
            fills=() if self.pin.catalog else tuple(sorted(folders)),
        )
