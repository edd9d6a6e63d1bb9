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

from xls.cabin import configuring, planner, writer
from xls.cabin import graph as g
from xls.cabin import manifest as m
from xls.cabin.building import BUILT_BY_DEFAULT, buildable
from xls.cabin.graph import Graph
from xls.cabin.languages import HEADER_SUFFIXES
from xls.cabin.packaging import files_of
from xls.cabin.planner import Setup, SystemFlags
from xls.cabin.project import Project
from xls.cabin.targets import Closure, Unit
from xls.cabin.tools import Tools
from xls.cabin.workspace import real
from xls.fs.files import remove_tree
from xls.model.errors import XlsError
from xls.model.names import PROJECT_FILE, entries_named_in, package_name, split_id
from xls.model.recipe import Recipe, Staging, Upstream
from xls.model.specs import Spec

_INCLUDED = (*HEADER_SUFFIXES, ".inc", ".inl", ".ipp", ".tpp", ".def")


def write_recipes(project: Project, tools: Tools, folder: Path) -> list[Path]:
    """Each selected package becomes an entry. Those of one version share a build."""
    graph = project.fetched()
    by_version: dict[str, list[Unit]] = {}
    for unit in buildable(graph, BUILT_BY_DEFAULT, "library or executable"):
        by_version.setdefault(unit.package.manifest.version, []).append(unit)
    remove_tree(folder)
    files = []
    for version, goals in by_version.items():
        staged = _Staged(project, graph, Closure(graph, goals), tools, folder / version / "source")
        files.append(folder / version / "recipe.toml")
        files[-1].write_text(tomlkit.dumps(msgspec.to_builtins(staged.recipe(version))))
    return files


def entry_name(package: str) -> str:
    return package_name(package.replace("/", "+"))


class _Staged:
    """The folder `source`: `plan/build.ninja`, the packages in `src`, and links in `libraries`."""

    def __init__(
        self, project: Project, graph: Graph, closure: Closure, tools: Tools, source: Path
    ) -> None:
        self._project, self._closure, self._tools, self._source = project, closure, tools, source
        configuring.require_sources(closure, project.observer)
        kinds = planner.tools_needed(closure, linking=True)
        setup = configuring.configure(project, graph, tools, kinds)
        self._libraries: dict[str, str] = {}
        """The entries that pkg-config has named, by name."""
        self._places = self._copy_packages()
        self._setup = self._within_sandbox(setup)

    def _copy_packages(self) -> dict[str, str]:
        """Local packages keep their places to one another, since their includes may count on it."""
        packages = {unit.package.name: unit.package for unit in self._closure.units.values()}
        cached = {name for name, one in packages.items() if one.origin in (g.REGISTRY, g.PORTED)}
        local = [one.manifest.folder for name, one in packages.items() if name not in cached]
        top = os.path.commonpath([self._project.root.folder, *local])
        places = {name: f"../fetched/{name}" for name in cached}
        for name in packages.keys() - cached:
            relative = os.path.relpath(packages[name].manifest.folder, top)
            places[name] = posixpath.normpath(f"../src/{relative}")
        skipped = {real(self._project.settings.build_dir), self._source.parents[1]}
        for unit in self._closure.units.values():
            folder, place = (
                unit.package.manifest.folder,
                self._source / "plan" / places[unit.package.name],
            )
            own = [folder] if packages.pop(unit.package.name, None) else []
            outside = [folder / one for one in unit.target.include_dirs if one.startswith("..")]
            files = [file for one in (*own, *outside) for file in files_of(real(one), skipped)]
            for file in (*files, *(folder / source for source in unit.target.sources)):
                if file.name not in (PROJECT_FILE, "xls.lock"):
                    self._copy(file, Path(os.path.normpath(place / os.path.relpath(file, folder))))
        return places

    def _copy(self, file: Path, to: Path) -> None:
        if not to.is_relative_to(self._source):
            cause = f"{file} lies outside the project and its path dependencies"
            raise XlsError("unsafe-path", cause, "move it into a package")
        to.parent.mkdir(parents=True, exist_ok=True)
        if file.is_dir():  # By way of a link.
            if not real(file.parent).is_relative_to(real(file)):
                shutil.copytree(file, to, dirs_exist_ok=True, ignore_dangling_symlinks=True)
        elif file.is_file():
            shutil.copyfile(file, to)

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

    def _installed(self, package: str) -> Iterator[tuple[str, str]]:
        """Each file of a package's entry, and where the build has it. A library brings those that
        it needs, since a static one is of no use without them."""
        closure = self._closure
        for goal in (unit for unit in closure.goals if unit.package.name == package):
            if goal.target.kind == m.EXECUTABLE:
                yield f"bin/{goal.target.name}", planner.output_of(goal, self._setup)
                continue
            for unit in (goal, *closure.nearest_first(goal)):
                if unit.target.kind == m.LIBRARY:
                    yield f"lib/lib{unit.target.name}.a", planner.output_of(unit, self._setup)
                for folder in unit.target.include_dirs:
                    yield from self._headers(f"{self._places[unit.package.name]}/{folder}")

    def _headers(self, folder: str) -> Iterator[tuple[str, str]]:
        staged = Path(os.path.normpath(self._source / "plan" / folder))
        for file in files_of(staged, ()):
            if file.name.endswith(_INCLUDED) or staged.name == "include":
                relative = file.relative_to(staged)
                yield f"include/{relative}", posixpath.normpath(f"{folder}/{relative}")

    def _install_script(self, packages: Sequence[str]) -> Iterator[str]:
        for package in packages:
            files: dict[str, str] = {}
            for path, built in self._installed(package):
                if files.setdefault(path, built) != built:
                    cause = f"the entry {package} would get {path} from {files[path]} and {built}"
                    raise XlsError("command-clash", cause, "rename one of them")
            for path, built in sorted(files.items()):
                mode = "755" if path.startswith("bin/") else "644"
                to = shlex.quote(f"{entry_name(package)}/{path}")
                yield f'install -D -m {mode} {shlex.quote(built)} "$STAGE"/{to}\n'

    def recipe(self, version: str) -> Recipe:
        tools, plan = self._tools, self._source / "plan"
        packages = list(dict.fromkeys(unit.package.name for unit in self._closure.goals))
        main, *others = map(entry_name, packages)
        plan.mkdir(parents=True)
        (plan / "build.ninja").write_bytes(
            writer.ninja_file(planner.plan(self._closure, self._setup))
        )
        (plan / "install.sh").write_bytes(os.fsencode("".join(self._install_script(packages))))
        programs = [tools.programs[kind] for kind in self._setup.tools]
        programs.append(tools.find(["ninja"], "the build"))
        # The project's other libraries may be included or linked with no word to pkg-config.
        own = [entry for place in tools.places[: tools.has_manifest] for entry in place.entries]
        libraries = [one for one in own if "include" in one.manifest.interface.exports]
        linked = {one.id for one in libraries if not one.manifest.interface.compiler}
        links = (
            f'ln -s "$DEP_{re.sub("[^A-Z0-9]", "_", name.upper())}" libraries/{name}\n'
            for name in sorted(self._libraries)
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
