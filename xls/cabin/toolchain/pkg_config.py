"""System dependencies: asking pkg-config, which is shown the environments' libraries."""

import os
import shlex
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from xls.cabin.manifest.model import Dependency, Manifest, invalid
from xls.cabin.plan.planner import SystemFlags
from xls.cabin.toolchain.tools import Tools
from xls.fs.documents import parse_toml
from xls.fs.process import Finished, run
from xls.model.errors import Code, XlsError
from xls.model.names import NAME
from xls.model.specs import Spec

_MODULES = Path(__file__).parents[1] / "data/modules.toml"


class PkgConfig:
    """Ask it after the compilers have been found: a stored one cannot use the host's libraries."""

    def __init__(self, tools: Tools) -> None:
        self._tools, self._observer = tools, tools.project.observer
        self._answers: dict[tuple[str, str], tuple[list[str], list[str]]] = {}

    @cached_property
    def _program(self) -> str:
        return self._tools.by_variable("CABIN_PKG_CONFIG", "pkg-config", "pkgconf").path

    @cached_property
    def _variables(self) -> dict[str, str]:
        tools = self._tools
        users = "" if tools.stored_only else os.environ.get("PKG_CONFIG_PATH", "")
        folders = [*filter(None, users.split(":")), *tools.exports("pkgconfig")]
        variables = {"PKG_CONFIG_PATH": ":".join(folders)}
        compilers = [program for kind, program in tools.programs.items() if kind != "ar"]
        if any(program.entry for program in compilers):
            variables["PKG_CONFIG_LIBDIR"] = "/nonexistent"
        for folder in (*folders, *filter(None, os.environ.get("PKG_CONFIG_LIBDIR", "").split(":"))):
            self._observe(folder)
        return os.environ | variables

    def _observe(self, folder: str) -> bool:
        """All its modules, since one may require another."""
        if folder not in self._observer.stamps and self._observer.exists(folder):
            for file in Path(folder).glob("*.pc"):
                self._observer.exists(file)
        return self._observer.exists(folder)

    def _ask(self, *words: str) -> Finished:
        return run([self._program, *words], env=self._variables)

    def flags(self, owner: Manifest, dependencies: Iterable[Dependency]) -> SystemFlags:
        folders, cflags, libs = [], [], []
        for dependency in dependencies:
            key = dependency.name, str(dependency.requirement)
            if key not in self._answers:
                self._answers[key] = self._probe(owner, dependency)
            compiling, linking = self._answers[key]
            folders += [word[2:] for word in compiling if _is_include(word)]
            cflags += [word for word in compiling if not _is_include(word)]
            libs += linking
        return SystemFlags(tuple(folders), tuple(cflags), tuple(libs))

    def _probe(self, owner: Manifest, dependency: Dependency) -> tuple[list[str], list[str]]:
        name = dependency.name
        bounds = [f"{name} {one.operator} {one.version}" for one in dependency.requirement.bounds]
        if self._ask("--exists", *bounds or [name]).status:
            raise self._missing(owner, dependency)
        answers = [self._ask(option, name) for option in ("--cflags", "--libs")]
        for answer in answers:
            if answer.status:
                problem = f"pkg-config fails on it: {answer.last_words}"
                raise invalid(owner.file, dependency.key, problem, "install what it names")
        folder = os.fsdecode(self._ask("--variable=pcfiledir", name).output).strip()
        if not any(map(self._observe, (folder, *_split(folder)))):
            self._observer.is_complete = False
        words = (_split(os.fsdecode(answer.output)) for answer in answers)
        compiling, linking = (list(map(_plain_folder, some)) for some in words)
        return compiling, linking + self._run_paths(linking)

    def _run_paths(self, linking: Sequence[str]) -> list[str]:
        """The loader would not look in the store by itself, whichever compiler has linked."""
        stored = self._tools.exports("lib")
        folders = [word[2:] for word in linking if word.startswith("-L") and word[2:] in stored]
        return [word for one in folders for word in ("-Xlinker", "-rpath", "-Xlinker", one)]

    def _missing(self, owner: Manifest, dependency: Dependency) -> XlsError:
        name, found = dependency.name, self._ask("--modversion", dependency.name)
        problem = f"pkg-config does not find {name}"
        if not found.status:
            version = found.output.decode(errors="replace").strip()
            problem = f"it needs {dependency.requirement}, and pkg-config finds {name} {version}"
        remedy = f"look for its -dev package with `xls search {name}`, and install that"
        if package := self._package_for(name):
            save = " --save" * self._tools.has_manifest
            remedy = f"run `xls install {package}{save}`"
            remedy += "" if found.status else f"; `xls info {package}` lists its versions"
        error = invalid(owner.file, dependency.key, problem, remedy)
        return XlsError(Code.NO_LIBRARY, error.cause, remedy)

    def _package_for(self, module: str) -> str | None:
        if known := parse_toml(_MODULES.read_bytes(), _MODULES).get(module):
            return str(known)
        stem = module.lower().replace("_", "-")
        names = [name for name in (f"lib{stem}-dev", f"{stem}-dev") if NAME.fullmatch(name)]
        guesses = (Spec(name, scheme="deb") for name in names)
        return next((spec.key for spec in guesses if self._tools.supply.has_package(spec)), None)


def _plain_folder(word: str) -> str:
    """The store's `.pc` files name their folders from their own, by way of `..`."""
    plain = word[:2] + os.path.normpath(word[2:])
    is_same = os.path.realpath(word[2:]) == os.path.realpath(plain[2:])
    return plain if word.startswith(("-I/", "-L/")) and is_same else word


def _is_include(word: str) -> bool:
    return word.startswith("-I") and len(word) > 2


def _split(answer: str) -> list[str]:
    try:
        return shlex.split(answer)
    except ValueError:
        return answer.split()
