"""A project as recipes, for `xls build`: planned here, and run by Ninja in the sandbox.

Every path in the plan is relative, so that a build is the same wherever the project lies.
"""

import os
import posixpath
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import tomlkit
from msgspec.structs import replace

from xls.archives.folder import walk
from xls.build.root import dep_variable
from xls.cabin.jobs import RECORD
from xls.cabin.manifest import model as m
from xls.cabin.manifest.languages import INCLUDED_SUFFIXES, SOURCE_SUFFIXES
from xls.cabin.manifest.workspace import real
from xls.cabin.plan import planner, writer
from xls.cabin.plan.planner import Setup, SystemFlags
from xls.cabin.plan.targets import Closure, Unit
from xls.cabin.resolve import graph as g
from xls.cabin.toolchain import configuration
from xls.cabin.toolchain.tools import Tools
from xls.cabin.verbs.builder import default_goals
from xls.fs.files import children, remove_tree
from xls.model.errors import Code, XlsError
from xls.model.names import PROJECT_FILE, entries_named_in, package_name, split_id
from xls.model.recipe import NOT_SOURCE, Recipe, Staging, Upstream
from xls.model.specs import Spec

_NO_SOURCE = (*NOT_SOURCE, PROJECT_FILE, ".cabin", ".venv", "node_modules", "compile_commands.json")


def write_recipes(tools: Tools, folder: Path) -> list[Path]:
    """Each selected package becomes an entry. Those of one version share a build."""
    graph = tools.project.fetched()
    by_version: dict[str, list[Unit]] = {}
    for unit in default_goals(graph):
        by_version.setdefault(unit.package.manifest.version, []).append(unit)
    remove_tree(folder)
    files = []
    for version, goals in by_version.items():
        staged = _Staged(Closure(graph, goals), tools, folder / version / "source")
        files.append(folder / version / "recipe.toml")
        files[-1].write_text(tomlkit.dumps(msgspec.to_builtins(staged.recipe(version))))
    return files


def entry_name(package: str) -> str:
    return package_name(package.replace("/", "+"))


class _Staged:
    """The folder `source`: `plan/build.ninja`, the packages in `src`, and links in `libraries`."""

    def __init__(self, closure: Closure, tools: Tools, source: Path) -> None:
        self._closure, self._tools, self._source = closure, tools, source
        setup = configuration.configure(closure, tools, linking=True)
        self._libraries: dict[str, str] = {}
        """The entries that pkg-config has named, by name."""
        self._places = self._copy_packages()
        self._setup = self._within_sandbox(setup)

    def _copy_packages(self) -> dict[str, str]:
        """Local packages keep their places to one another, since their includes may count on it."""
        packages = {unit.package.name: unit.package for unit in self._closure.units.values()}
        cached = {name for name, one in packages.items() if one.origin in (g.REGISTRY, g.PORTED)}
        local = [one.manifest.folder for name, one in packages.items() if name not in cached]
        root = self._tools.project.root.folder
        top = os.path.commonpath([root, *local])
        places = {name: f"../fetched/{name}" for name in cached}
        for name in packages.keys() - cached:
            relative = os.path.relpath(packages[name].manifest.folder, top)
            places[name] = posixpath.normpath(f"../src/{relative}")
        copied = {one.manifest.folder: places[name] for name, one in packages.items()}
        copied[root] = posixpath.normpath(f"../src/{os.path.relpath(root, top)}")
        for unit in self._closure.units.values():
            for path in (one for one in unit.target.include_dirs if one.startswith("..")):
                place = posixpath.normpath(f"{places[unit.package.name]}/{path}")
                copied[real(unit.package.manifest.folder / path)] = place
        done: list[Path] = []
        for folder, place in sorted(copied.items()):
            to = Path(os.path.normpath(self._source / "plan" / place))
            if not to.is_relative_to(self._source / "src") and not place.startswith("../fetched/"):
                cause = f"{folder} lies outside the project and its path dependencies"
                raise XlsError(Code.UNSAFE_PATH, cause, "move it into a package")
            if not any(folder.is_relative_to(other) for other in done) or not to.exists():
                self._copy(folder, to)
            done.append(folder)
        return places

    def _copy(self, folder: Path, to: Path) -> None:
        """Links are followed. What builds and version control have left there is not taken."""
        to.mkdir(parents=True, exist_ok=True)
        outputs = ("build", "dist") if (folder / m.FILE).exists() else ()
        for path in children(folder):
            is_output = path.name in outputs or os.path.exists(path / RECORD)
            if is_output or path.name in _NO_SOURCE:
                continue
            if path.is_file():
                shutil.copyfile(path, to / path.name)
            elif path.is_dir():
                would_loop = any(one.is_relative_to(real(path)) for one in (real(folder), to))
                if not would_loop:
                    self._copy(path, to / path.name)

    def _within_sandbox(self, setup: Setup) -> Setup:
        packages = {}
        for name, place in self._places.items():
            system = setup.packages[name].system
            # The sandbox's compiler gives programs the RPATH of every library of the build.
            libs = re.sub("-Xlinker\0-rpath\0-Xlinker\0[^\0]*", "", "\0".join(system.libs))
            lists = (system.include_dirs, system.cflags, list(filter(None, libs.split("\0"))))
            relative = SystemFlags(*(tuple(map(self._by_link, words)) for words in lists))
            packages[name] = replace(setup.packages[name], folder=place, system=relative)
        tools = {
            kind: replace(tool, path=os.path.basename(tool.path))
            for kind, tool in setup.tools.items()
        }
        return replace(setup, folder=".", tools=tools, packages=packages, libraries={})

    def _by_link(self, word: str) -> str:
        """A word of pkg-config's, with a link in place of the path to a store entry."""
        for entry_id in entries_named_in([word]):
            name = split_id(entry_id)[0]
            self._libraries[name] = entry_id
            word = re.sub(f"/.*/store/{re.escape(entry_id)}", f"../libraries/{name}", word)
        return word

    def _installed(self, package: str) -> dict[str, str]:
        """Each file of a package's entry, and where the build has it. A library brings those that
        it needs, since a static one is of no use without them."""
        closure, files, libraries = self._closure, {}, {}
        goals = [unit for unit in closure.goals if unit.package.name == package]
        for goal in goals:
            if goal.target.kind == m.EXECUTABLE:
                files[f"bin/{goal.target.name}"] = planner.output_of(goal, self._setup)
            else:
                libraries[goal.label] = goal
        for goal in list(libraries.values()):
            libraries |= {unit.label: unit for unit in closure.nearest_first(goal)}
        for unit in libraries.values():
            if unit.target.kind == m.LIBRARY:
                name = unit.target.name
                if f"lib/lib{name}.a" in files:
                    name = f"{entry_name(unit.package.name)}-{name}"
                files[f"lib/lib{name}.a"] = planner.output_of(unit, self._setup)
            for folder in unit.target.include_dirs:
                # Of two headers of one name, the nearer wins, as it does in the build.
                files = dict(self._headers(f"{self._places[unit.package.name]}/{folder}")) | files
        return files

    def _headers(self, folder: str) -> Iterator[tuple[str, str]]:
        """All that is no source; but of a package's top folder, only what is named as a header."""
        staged = Path(os.path.normpath(self._source / "plan" / folder))
        is_top = (staged / m.FILE).exists()
        for path, item in walk(staged) if staged.is_dir() else ():
            is_plain = item.is_file() and not path.endswith(tuple(SOURCE_SUFFIXES))
            if is_plain and (path.endswith(INCLUDED_SUFFIXES) or not is_top):
                yield f"include/{path}", posixpath.normpath(f"{folder}/{path}")

    def _install_script(self, packages: Sequence[str]) -> Iterator[str]:
        for package in packages:
            for path, built in sorted(self._installed(package).items()):
                mode = "755" if path.startswith("bin/") else "644"
                to = shlex.quote(f"{entry_name(package)}/{path}")
                yield f'install -D -m {mode} {shlex.quote(built)} "$STAGE"/{to}\n'

    def recipe(self, version: str) -> Recipe:
        tools, plan = self._tools, self._source / "plan"
        packages = list(dict.fromkeys(unit.package.name for unit in self._closure.goals))
        main, *others = map(entry_name, packages)
        plan.mkdir(parents=True)
        actions = planner.plan(self._closure, self._setup)
        (plan / "build.ninja").write_bytes(writer.ninja_file(actions))
        (plan / "install.sh").write_bytes(os.fsencode("".join(self._install_script(packages))))
        programs = [tools.programs[kind] for kind in self._setup.tools]
        programs.append(tools.find(["ninja"], "the build"))
        # The project's other libraries may be included or linked with no word to pkg-config.
        project_places = tools.places[:1] if tools.has_manifest else []
        own = [entry for place in project_places for entry in place.entries]
        libraries = [one for one in own if "include" in one.manifest.interface.exports]
        linked = {one.id for one in libraries if not one.manifest.interface.compiler}
        links = (
            f'ln -s "${dep_variable(name)}" libraries/{name}\n' for name in sorted(self._libraries)
        )
        return Recipe(
            main,
            version,
            linked_deps=_exactly(linked.union(self._libraries.values())),
            build_deps=_exactly({program.entry.id for program in programs if program.entry}),
            source=(Upstream(path=self._source.name),),
            steps={
                "prepare": "".join(["mkdir libraries\n", *links]),
                "build": 'ninja -C plan -j "$JOBS"',
                "install": "cd plan && . ./install.sh",
            },
            staging=Staging(main, parts={name: name for name in others}),
        )


def _exactly(entry_ids: set[str]) -> tuple[str, ...]:
    return tuple(str(Spec.of_entry(entry_id)) for entry_id in sorted(entry_ids))
