"""The recipes that one command has read, and each of them as a candidate."""

import os
from pathlib import Path

from xls import catalog
from xls.build.root import host_root
from xls.build.sandbox import Sandbox, check_usable
from xls.fs.host import host_spec
from xls.fs.process import run
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.model.text import escape_path, unescape_path
from xls.sources.base import Context, Helpers, Toolbox
from xls.sources.local import FromRecipe
from xls.sources.names import parse_specs
from xls.sources.recipes import files, systems
from xls.sources.recipes.loaded import LoadedRecipe


def bubblewrap(helpers: Helpers) -> str:
    bwrap = helpers.find_program("bwrap", "bubblewrap")
    check_usable(bwrap, ", or build with --no-sandbox")
    return bwrap


class RecipeReader:
    def __init__(self, context: Context, toolbox: Toolbox) -> None:
        self._context, self._options, self._toolbox = context, context.build, toolbox
        self._files: dict[tuple[Path, str], list[LoadedRecipe]] = {}

    def _evaluate(self, folder: Path, script: str) -> str:
        command, env = ["sh", "-ec", script], {"PATH": "/usr/bin:/bin"}
        if self._options.sandbox:
            sandbox = Sandbox(bubblewrap(self._toolbox))
            host_root(sandbox)
            sandbox.bind(folder, "/recipe")
            command = sandbox.command(command, cwd="/recipe", env=env)
        done = run(command, cwd=folder, env=env)
        if done.status:
            cause = f"the script in {folder} fails when it is read: {done.last_words}"
            raise XlsError(Code.BAD_RECIPE, cause, "only its functions may do the building")
        return os.fsdecode(done.output)

    def read(self, path: Path, arch: str = "") -> list[LoadedRecipe]:
        """The recipes of a file, or of all the recipe files of a folder."""
        path = Path(os.path.abspath(path))
        arch = arch or self._options.arch or self._context.target.machine
        if path.is_dir():
            return [one for file in files.recipe_files(path) for one in self.read(file, arch)]
        if (path, arch) not in self._files:
            self._files[path, arch] = files.read_file(path, arch, self._evaluate)
        return self._files[path, arch]

    def behind(self, pin: FromRecipe, version: str) -> LoadedRecipe:
        wanted = f"{pin.package}@{version}"
        for loaded in self.read(Path(unescape_path(pin.path)), pin.arch):
            if str(loaded) == wanted:
                return loaded
        raise XlsError(Code.NO_SOURCE, f"{pin.path} no longer builds {wanted}", "build it again")

    def candidate(
        self, loaded: LoadedRecipe, name: str, *, host_tools: bool = False, sandbox: bool = True
    ) -> Candidate:
        """`name` is one of the recipe's packages. The flags add to the command's own options."""
        recipe, store = loaded.recipe, self._context.store
        pin = FromRecipe(
            loaded.digest,
            escape_path(str(loaded.path)),
            recipe.name,
            arch="" if loaded.arch == self._context.target.machine else loaded.arch,
            host_tools=host_tools or self._options.host_tools or loaded.imported,
            sandbox=sandbox and self._options.sandbox,
        )
        tools = parse_specs(store, recipe.build_deps)
        if "check" in recipe.steps:
            tools += parse_specs(store, recipe.dev_deps)
        if not pin.host_tools:
            tools += [*systems.implied_tools(recipe), Spec(catalog.BASE_TOOLS)]
        if self._options.ccache:
            tools.append(Spec("ccache"))
        return Candidate(
            name,
            recipe.version,
            pin,
            description=recipe.description,
            requires=tuple(parse_specs(store, recipe.deps + recipe.linked_deps)),
            build_requires=tuple(tools),
            host_requires=tuple(map(host_spec, recipe.host_deps)),
            problem=loaded.platform_mismatch(),
        )
