"""The recipes that one command has read, as candidates for the resolver."""

import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from xls.build import reading, systems
from xls.build.loaded import Loaded
from xls.build.room import host_root
from xls.build.sandbox import Sandbox
from xls.fs.process import run
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.origins import FromRecipe
from xls.model.platform import host_platform
from xls.model.project import host_spec
from xls.model.specs import Spec
from xls.model.value import Value, escape_path, unescape_path
from xls.model.versions import version_key
from xls.workflows import toolbox
from xls.workflows.finding import parse_specs


class Options(Value, frozen=True):
    """How to build. `force` and the four after it apply only to the recipes that were asked for."""

    arch: str = ""
    jobs: int = 0
    sandbox: bool = True
    host_tools: bool = False
    ccache: bool = False
    force: bool = False
    start: str = ""
    until: str = ""
    keep: bool = False
    shell: bool = False

    def for_dependencies(self) -> "Options":
        return Options(self.arch, self.jobs, self.sandbox, self.host_tools, self.ccache)


class Book:
    def __init__(self, home: Home, options: Options) -> None:
        self.home, self.options = home, options
        self._files: dict[Path, list[Loaded]] = {}

    def _evaluate(self, folder: Path, script: str) -> str:
        command, env = ["sh", "-ec", script], {"PATH": "/usr/bin:/bin"}
        if self.options.sandbox:
            self.home.prepare()
            with self.home.store.protect() as work:
                sandbox = Sandbox(
                    toolbox.bubblewrap(self.home, work, way_out=", or use --no-sandbox")
                )
            host_root(sandbox)
            sandbox.bind(folder, "/recipe")
            command = sandbox.command(command, cwd="/recipe", env=env)
        done = run(command, cwd=folder, env=env)
        if done.status:
            cause = f"the script in {folder} fails when it is read: {done.last_words}"
            raise XlsError("bad-recipe", cause, "only its functions may do the building")
        return os.fsdecode(done.output)

    def read(self, path: Path) -> list[Loaded]:
        """The recipes of a file, or of all the recipe files of a folder."""
        path = Path(os.path.abspath(path))
        if path.is_dir():
            return [one for file in reading.recipe_files(path) for one in self.read(file)]
        if path not in self._files:
            arch = self.options.arch or host_platform().machine
            self._files[path] = reading.read_file(path, arch, self._evaluate)
        return self._files[path]

    def behind(self, candidate: Candidate) -> Loaded:
        origin = candidate.origin
        assert isinstance(origin, FromRecipe)
        wanted = f"{origin.package}@{candidate.version}"
        for loaded in self.read(Path(unescape_path(origin.path))):
            if str(loaded) == wanted:
                return loaded
        raise XlsError("no-source", f"{origin.path} no longer builds {wanted}", "build it again")

    def uses_host(self, loaded: Loaded) -> bool:
        return self.options.host_tools or loaded.imported

    def candidate(self, loaded: Loaded, name: str = "") -> Candidate:
        recipe, home = loaded.recipe, self.home
        tools = parse_specs(home, recipe.build_deps + recipe.dev_deps * ("check" in recipe.steps))
        if not self.uses_host(loaded):
            tools += [*systems.implied_tools(recipe), Spec(toolbox.BASE)]
        tools += [Spec("ccache")] * self.options.ccache
        return Candidate(
            name or recipe.name,
            recipe.version,
            FromRecipe(loaded.digest, escape_path(str(loaded.path)), recipe.name),
            description=recipe.description,
            requires=tuple(parse_specs(home, recipe.deps + recipe.linked_deps)),
            build_requires=tuple(tools),
            host_requires=tuple(map(host_spec, recipe.host_deps)),
            problem=loaded.platform_mismatch(),
        )


class RecipeSource:
    def __init__(self, book: Book, paths: Iterable[Path]) -> None:
        self._book, self._paths = book, list(paths)

    @functools.cached_property
    def recipes(self) -> list[Loaded]:
        return [loaded for path in self._paths for loaded in self._book.read(path)]

    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        found = [one for one in self.recipes if name in one.packages] if not debian else []
        for loaded in sorted(found, key=lambda one: version_key(one.recipe.version), reverse=True):
            yield self._book.candidate(loaded, name)

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        for one in self.recipes:
            yield from ((name, one.recipe.version, one.recipe.description) for name in one.packages)
