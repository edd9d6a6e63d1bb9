"""Finding the programs that a build runs: the locked ones, else the user's, else the store's."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from xls.cabin.manifest.model import Wrapper
from xls.cabin.plan.planner import Tool
from xls.cabin.project import Project
from xls.cabin.toolchain.supply import Place, Supply
from xls.fs.files import read_link
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER, PROJECT_FILE
from xls.model.specs import Spec
from xls.model.value import Value
from xls.store.entry import Entry

_USUAL = {"cc": ("cc", "clang", "gcc"), "cxx": ("c++", "clang++", "g++"), "ar": ("ar", "llvm-ar")}
_PROVIDERS = {
    "gcc": ("cc", "c++", "gcc", "g++", "ar", "gcc-ar"),
    "clang": ("clang", "clang++", "clang-format", "clang-tidy", "llvm-ar"),
    "ninja": ("ninja",),
    "ccache": ("ccache",),
    "pkgconf": ("pkg-config", "pkgconf"),
}
"""The catalogue's tools, with those of their commands that a build may need."""


class Program(Value, frozen=True):
    path: str
    entry: Entry | None = None


class Tools:
    """`say` tells the user of a tool that is taken from the store. With `stored_only`, as for the
    sandbox, neither the host's tools count nor the user's choices among them."""

    def __init__(
        self,
        project: Project,
        supply: Supply,
        say: Callable[[str], None],
        *,
        stored_only: bool = False,
    ) -> None:
        self.project, self.supply, self._say = project, supply, say
        self._observer, self.stored_only = project.observer, stored_only
        self._taken: list[Place] = []
        self._tools: dict[str, Tool] = {}
        self.programs: dict[str, Program] = {}
        """Those of the toolchain that have been asked for."""

    @cached_property
    def places(self) -> Sequence[Place]:
        return self.supply.places(self.project.root.folder, self._observer)

    @property
    def has_manifest(self) -> bool:
        """Whether an `xls.toml` lies beside the root's `cabin.toml`."""
        return (self.project.root.folder / PROJECT_FILE).exists()

    def exports(self, kind: str) -> list[str]:
        """The folders in which the environments' libraries have their `lib` or `pkgconfig`."""
        entries = (entry for place in self.places for entry in place.entries)
        return [
            str(entry.path / folder)
            for entry in entries
            for folder in entry.manifest.interface.exports.get(kind, ())
        ]

    def _on_path(self, name: str) -> Iterator[Program]:
        if self.stored_only:
            return
        for folder in os.get_exec_path():
            path = os.path.abspath(os.path.join(folder, name))
            is_there = self._observer.exists(path) and os.path.isfile(path)
            is_shim = (read_link(path) or "").endswith(f".xls/{LAUNCHER}")
            if is_there and not is_shim and os.access(path, os.X_OK):
                yield Program(path)

    def _in(self, place: Place, names: Sequence[str]) -> Iterator[Program]:
        for name in names:
            if name in place.commands:
                path = str(place.folder / "bin" / name)
                self._observer.exists(path)
                yield Program(path, place.commands[name])

    def present(self, names: Sequence[str]) -> Iterator[Program]:
        """Best first, and with nothing installed for it."""
        for place in self.places:
            yield from self._in(place, names)
        for name in names:
            yield from self._on_path(name)

    def find(self, names: Sequence[str], why: str) -> Program:
        """`why` says what needs it."""
        name = names[0]
        if "/" in name:
            path = os.path.abspath(os.path.expanduser(name))
            if self.stored_only:
                cause = f"{why} names {name}, which the sandbox does not have"
                raise XlsError(Code.NO_TOOL, cause, "give a tool's bare name, like clang++")
            if self._observer.exists(path) and os.access(path, os.X_OK):
                return Program(path)
            raise XlsError(Code.NO_TOOL, f"{why} names {name}, which is no program", "correct it")
        found = next(self.present(names), None) or self._from_store(name)
        if found is None:
            cause = f"{why} needs {name!r}, which is in no environment and not on PATH"
            raise XlsError(Code.NO_TOOL, cause, "install it, or name one program with no arguments")
        return found

    def _from_store(self, name: str) -> Program | None:
        for place in self._taken:
            if found := next(self._in(place, [name]), None):
                return found
        series = re.fullmatch(r"(.*)-(\d+)", name)
        command, version = (series[1], f"@{series[2]}") if series else (name, "")
        package = next((tool for tool, commands in _PROVIDERS.items() if command in commands), None)
        if package is None:
            return None
        self._taken.append(self.supply.from_store(Spec.parse(package + version)))
        found = next(self._in(self._taken[-1], [name]), None)
        if found:
            how = f"`xls install {package}{version} --save` locks it"
            self._say(f"{name} is missing, so {found.entry} is taken from the store; {how}")
        return found

    def by_variable(self, variable: str, *names: str) -> Program:
        named = "" if self.stored_only else os.environ.get(variable, "").strip()
        return self.find([named], variable) if named else self.find(names, "this command")

    def choice(self, kind: str) -> tuple[Sequence[str], str]:
        """The names to look for as `cc`, `cxx` or `ar`, and who asks for them."""
        project = self.project
        if not self.stored_only and (chosen := project.settings.tool(kind)):
            return [chosen[0]], chosen[1]
        for condition, names in project.root.toolchains:
            if (name := getattr(names, kind)) and condition.holds(project.facts):
                return [self._from_root(name)], f"{project.root.file}: toolchain.{kind}"
        return _USUAL[kind], "the build"

    def _from_root(self, name: str) -> str:
        is_relative = "/" in name and not name.startswith("~")
        return str(self.project.root.folder / name) if is_relative else name

    def tool(self, kind: str) -> Tool:
        if kind not in self._tools:
            names, why = self.choice(kind)
            program = self.programs[kind] = self.find(names, why)
            self._tools[kind] = self._identify(kind, program, why)
        return self._tools[kind]

    def _identify(self, kind: str, program: Program, why: str) -> Tool:
        done = run([program.path, "--version"], env=os.environ | {"LC_ALL": "C"})
        said = done.output.decode(errors="replace")
        answer = said.partition("\n")[0] or done.last_words
        family = _family(kind, said)
        numbers = re.search(r"(?:version |\) |^GNU ar )(\d+)\.(\d+)(?:\.(\d+))?", said)
        if done.status or not family or not numbers:
            wanted = "GNU's or LLVM's ar" if kind == "ar" else "GCC or Clang"
            cause = f"{program.path}, which {why} has for {kind}, is not {wanted}: {answer}"
            raise XlsError(Code.NO_TOOL, cause, f"name another with --{kind}")
        on_host = f"{answer}; {self._observer.version_of(program.path)}"
        identity = program.entry.id if program.entry else on_host
        return Tool(program.path, family, ".".join(numbers.groups("0")), identity)

    @property
    def wrapper_choice(self) -> Wrapper | None:
        project = self.project
        wrapper = project.settings.wrapper
        for condition, declared in project.root.wrappers:
            if wrapper is None and condition.holds(project.facts):
                wrapper = Wrapper(self._from_root(declared.program), declared.only_cxx)
        is_off = wrapper and wrapper.program.lower() in ("none", "off", "disabled")
        return None if is_off or self.stored_only else wrapper

    def wrapper(self) -> Wrapper | None:
        chosen = self.wrapper_choice
        if chosen is None:
            return None
        return Wrapper(self.find([chosen.program], "compiler-wrapper").path, chosen.only_cxx)


def _family(kind: str, said: str) -> str:
    if kind == "ar":
        return "gnu" if "GNU ar" in said else "llvm" if "LLVM" in said else ""
    if "clang version" in said:
        return "clang"
    # Other programs of GNU's word their licence differently, or start with their own name.
    return "gcc" if "see the source for copying" in said and not said.startswith("GNU ") else ""
