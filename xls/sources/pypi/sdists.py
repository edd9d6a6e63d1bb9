"""Building a source archive (an sdist) into a wheel. Its code runs only in the sandbox."""

import json
import posixpath
import re
import time
from collections.abc import Sequence
from pathlib import Path

import msgspec

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.build.derivation import Derivation, Fetched, Inputs
from xls.build.local import LocalExecutor
from xls.build.root import WORK
from xls.build.sandbox import check_usable
from xls.fs.documents import parse_toml
from xls.fs.parallel import cores
from xls.model.errors import Code, XlsError
from xls.model.recipe import Recipe, Upstream
from xls.model.value import Value
from xls.sources.base import Context, Helpers
from xls.sources.emulation import require_native
from xls.sources.pypi import crates
from xls.sources.pypi.crates import Crate
from xls.sources.pypi.pins import COMPILER, RUST, Distribution, is_wheel
from xls.sources.pypi.wheels import WheelOnDisk, unpack
from xls.store.entry import Entry

_COMPILED = (".c", ".cc", ".cpp", ".cxx", ".pyx", ".rs")
_GENERATES_C = re.compile(r"\s*(cffi|cython|nanobind|pybind11)(?![\w.-])", re.I)
"""A build that needs one of these compiles, even if its sdist holds only Python."""
_ZIP_EPOCH = 315619200
"""1980-01-02. A wheel is a zip file, which holds no date before 1980."""
_SCRIPT = f"""\
find . "$STAGE" -exec touch --no-dereference --date=@{_ZIP_EPOCH} {{}} +
python -m venv --without-pip "$STAGE"
PATH="$STAGE/bin:$PATH" exec "$STAGE/bin/python" "$INPUTS/run_backend.py"
"""
_VARIABLES = {
    "LANG": "C.UTF-8",
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",
    "SOURCE_DATE_EPOCH": str(_ZIP_EPOCH),
    "CARGO_HOME": f"{WORK}/stage/{crates.CARGO_HOME}",
    # Debugging data and the build ID would name the compiler's entry.
    "LDFLAGS": "-s -Wl,--build-id=none",
    "RUSTFLAGS": "-Cstrip=symbols -Clink-arg=-Wl,--build-id=none",
}


Built = dict[tuple[Distribution, tuple[str, ...]], tuple[str, bytes]]
"""The wheels that a command has built: solving needs them, and so does staging."""


class BuildSystem(Value, frozen=True, rename="kebab"):
    """The table `[build-system]` of pyproject.toml, with the defaults of PEP 517."""

    requires: tuple[str, ...] = ("setuptools>=40.8.0",)
    build_backend: str = "setuptools.build_meta:__legacy__"
    backend_path: tuple[str, ...] = ()


class Survey(Value, frozen=True):
    """What an sdist tells without being run."""

    system: BuildSystem
    is_compiled: bool
    has_rust: bool
    crates: tuple[Crate, ...]
    """Those that it pins and does not hold."""


class Builder:
    """`tools` are always the stored Python, the shell's utilities and perhaps compilers."""

    def __init__(self, context: Context, helpers: Helpers, built: Built) -> None:
        self._context, self._cache = context, context.cache
        self._helpers, self._built = helpers, built

    def survey(self, sdist: Distribution) -> Survey:
        with self._cache.scratch() as folder:
            tree = Tree(folder / "source", for_store=False)
            archive = folder / sdist.file  # So that an error names it.
            archive.symlink_to(self._cache.path_of(sdist.checksum))
            extract(archive, tree)
            if top := tree.only_folder():
                tree.descend(top)
            files = {path for path, _ in tree.files()}
            # An sdist that holds its crates tells cargo so itself.
            locks = [path for path in files if posixpath.basename(path) == "Cargo.lock"]
            locks = [] if any(path.endswith("/.cargo-checksum.json") for path in files) else locks
            lock = min(locks, key=lambda path: (path.count("/"), path), default="")
            project_text, lock_text = (
                Path(tree.on_disk(path)).read_bytes() if path and path in files else b""
                for path in (tree.resolve("pyproject.toml"), lock)
            )
        try:
            table = parse_toml(project_text, Path("pyproject.toml")).get("build-system", {})
            system, pinned = msgspec.convert(table, BuildSystem), crates.locked_crates(lock_text)
        except (XlsError, msgspec.ValidationError) as error:
            cause = f"{sdist.file} does not say how it is built: {error}"
            raise XlsError(Code.BAD_ARCHIVE, cause, "ask for another version") from error
        has_sources = any(path.endswith(_COMPILED) for path in files)
        is_compiled = has_sources or any(map(_GENERATES_C.match, system.requires))
        return Survey(system, is_compiled, any(path.endswith(".rs") for path in files), pinned)

    def further_requirements(
        self, sdist: Distribution, series: str, tools: Sequence[Entry]
    ) -> list[str]:
        """What its backend asks for once it runs."""
        self._cache.report.step(f"asking {sdist.file}, in a sandbox, what its build needs")
        _, answer = self._call("get_requires_for_build_wheel", sdist, series, tools)
        try:
            return msgspec.json.decode(answer, type=list[str])
        except msgspec.DecodeError as error:
            raise _failed(sdist, "its backend gave no list of requirements") from error

    def wheel(
        self, one: Distribution, series: str, tools: Sequence[Entry], folder: Path
    ) -> WheelOnDisk:
        """A wheel as it lies in the cache, or that of an sdist, which is written to `folder`."""
        if not one.is_sdist:
            return WheelOnDisk(one.file, self._cache.path_of(one.checksum))
        survey = self.survey(one)
        is_needed = {COMPILER: survey.is_compiled, RUST: survey.has_rust}
        tools = [tool for tool in tools if is_needed.get(tool.name, True)]
        key = one, tuple(tool.id for tool in tools)
        if key not in self._built:
            self._cache.report.step(f"building {one.file} in a sandbox")
            self._built[key] = self._call("build_wheel", one, series, tools)
        name, content = self._built[key]
        if not is_wheel(name):
            raise _failed(one, f"its backend made {name!r}, which is no wheel")
        (folder / name).write_bytes(content)
        return WheelOnDisk(name, folder / name)

    def _call(
        self, hook: str, sdist: Distribution, series: str, tools: Sequence[Entry]
    ) -> tuple[str, bytes]:
        """The name and the content of the file that a hook of its backend gives."""
        with self._cache.scratch() as folder:
            stage = Tree(folder / "build/stage", for_store=False)
            modules = f"lib/python{series}/site-packages"
            for needed in sdist.build:
                wheel = self.wheel(needed, series, tools, folder)
                unpack(wheel, stage, modules, python=f"{WORK}/stage/bin/python")
            survey = self.survey(sdist)
            if any(tool.name == RUST for tool in tools):
                crates.lay_out(survey.crates, stage, self._context, folder / "crates")
            system = survey.system
            call = json.dumps([hook, system.build_backend, system.backend_path])
            (folder / "call.json").write_text(call)
            files = [folder / "call.json", Path(__file__).with_name("run_backend.py")]
            source = Fetched(Upstream(), self._cache.path_of(sdist.checksum), sdist.file)
            made = self._run(sdist, Inputs([source], files, [], list(tools)), folder / "build")
            # A link would be followed here, outside the sandbox.
            if len(made) != 1 or made[0].is_symlink() or not made[0].is_file():
                raise _failed(sdist, f"its backend's {hook} did not give one file")
            return made[0].name, made[0].read_bytes()

    def _run(self, sdist: Distribution, inputs: Inputs, folder: Path) -> list[Path]:
        context = self._context
        bwrap = self._helpers.find_program("bwrap", "bubblewrap")
        check_usable(bwrap, ", or ask for a version that has wheels")
        require_native(f"the build of {sdist.file}", context.target, context.host)
        hooks = {"after-fetch": _SCRIPT}
        recipe = Recipe(sdist.project, sdist.version, hooks=hooks, build_env=_VARIABLES)
        tools = tuple(tool.id for tool in inputs.tools)
        derivation = Derivation(recipe, (), (sdist.sha256,), context.target.machine, (), tools)
        log = context.store.state / f"logs/{sdist.file}-{time.time_ns() // 10**6}.log"
        log.parent.mkdir(exist_ok=True)
        executor = LocalExecutor(
            context.store, context.target, cores(), bwrap, lends_c_library=True
        )
        try:
            output = executor.run(derivation, inputs, ["fetch"], folder, log)
        except XlsError as error:
            if error.code != Code.BUILD_FAILED:
                raise
            end_of_log = error.cause.partition("\n")[2]
            raise _failed(sdist, f"its log, {log}, ends:\n{end_of_log}") from error
        log.unlink()
        return list(output.installed.iterdir())


def _failed(sdist: Distribution, why: str) -> XlsError:
    return XlsError(
        Code.BUILD_FAILED,
        f"{sdist.file} cannot be built; {why}",
        "the build has no network and none of the host's files: ask for another version, or "
        "make the wheel with `pip wheel` and name its folder in PIP_FIND_LINKS",
    )
