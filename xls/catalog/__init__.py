"""The catalogue: recipes for tools, and what is known about single Debian packages. All data."""

import functools
import re
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from xls.fs.documents import convert, parse_toml
from xls.model.errors import Code, XlsError
from xls.model.recipe import Recipe, Upstream
from xls.model.value import Value

T = TypeVar("T")
BASE_TOOLS = "base-tools"
"""The tool that gives a sandbox its shell and utilities."""
_FOLDER = Path(__file__).parent
_PUBLISHERS = {"conda": "the conda-forge community"}
"""Who publishes all of a registry's packages."""


class Provider(Upstream, frozen=True):
    """A `[[source]]` of the catalogue: the registry that has a tool, and under which names."""

    debian: tuple[str, ...] = ()
    """Debian packages; the first gives the version."""
    optional: tuple[str, ...] = ()
    """Further packages, each taken if the suite has it."""
    series: str = ""
    """A pattern for `@series@` in their names, where a suite holds several versions."""
    essential: bool = False
    """Whether its scripts call the tools that every Debian system has."""
    npm: str = ""
    pypi: str = ""
    conda: str = ""
    """The package under which that registry has the tool."""
    publisher: str = ""
    """Who publishes that package, if it is not the tool's own project."""
    arch: tuple[str, ...] = ()
    """The processors that the package is for, if not for all."""
    deps: tuple[str, ...] = ()
    """What the package runs on, if not its registry's usual interpreter."""
    companions: tuple[str, ...] = ()
    """Further packages whose commands it gets, each in the newest version that goes with it.
    Those from npm must bundle their dependencies."""

    @property
    def registry(self) -> str:
        """The name of the source that it asks."""
        named = {"debian": self.debian, "npm": self.npm, "pypi": self.pypi, "conda": self.conda}
        return next(source for source, package in named.items() if package)

    @property
    def package(self) -> str:
        """The one package that is the tool, where a registry has such a one."""
        return self.npm or self.pypi or self.conda


class Tool(Recipe, frozen=True):
    source: tuple[Provider, ...] = ()
    formerly: str = ""
    """The scheme of the source that had its bare name before the catalogue did. A lock from then
    keeps that package."""


class Policy(Value, frozen=True):
    essential: tuple[str, ...]
    ignored: tuple[str, ...]
    runtime: tuple[str, ...]
    host_paths: tuple[str, ...]
    shared_folders: tuple[str, ...]
    private_parents: tuple[str, ...]
    never_private: tuple[str, ...]
    hidden: tuple[str, ...]
    unread: tuple[str, ...]
    interpreters: tuple[str, ...]
    raised: tuple[str, ...]
    modules: dict[str, str]
    aliases: dict[str, str]


class ScriptRules(Value, frozen=True):
    idle_commands: tuple[str, ...]
    skipped: tuple[str, ...]
    only_triggered: tuple[str, ...]
    dropped: tuple[str, ...]
    folders: tuple[str, ...]
    do_nothing: tuple[str, ...]
    env: dict[str, str]
    links: dict[str, str]
    files: dict[str, str]
    """By path, the text of each file; once loaded, also that of each of `stand_ins`."""
    stand_ins: dict[str, str]


class VersionFileRules(Value, frozen=True):
    mise: tuple[str, ...]
    asdf: tuple[str, ...]
    rustup: tuple[str, ...]
    newest: tuple[str, ...]
    single: dict[str, str]
    backends: dict[str, str]
    spellings: dict[str, tuple[str, ...]]
    vendors: dict[str, tuple[str, ...]]
    lts: dict[str, dict[str, str]]
    components: dict[str, tuple[str, ...]]


def _load(path: Path, kind: type[T]) -> T:
    return convert(parse_toml(path.read_bytes(), path), kind, path)


def _spread(tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A table with `each` stands for one table for each item there, with the other keys shared."""
    return [table | item for table in tables for item in table.pop("each", [{}])]


def _recipe_in(path: Path) -> Tool:
    """With the catalogue's short forms written out; CONTRIBUTING.md describes them."""
    document = parse_toml(path.read_bytes(), path)
    document["source"] = _spread(document.get("source", []))
    for source in document["source"]:
        for registry in source.keys() & _PUBLISHERS.keys():
            source["publisher"] = _PUBLISHERS[registry]
    if view := document.get("view"):
        view["replace"] = _spread(view.get("replace", []))
    for group in document.get("commands", ()):
        if folder := group.pop("linked-from", None):
            links = document.setdefault("view", {}).setdefault("links", {})
            links |= {f"usr/bin/{name}": f"{folder}/{name}" for name in group["names"]}
    return convert({"name": path.stem, **document}, Tool, path)


def names() -> list[str]:
    return sorted(path.stem for path in (_FOLDER / "tools").glob("*.toml"))


def has(name: str) -> bool:
    return (_FOLDER / f"tools/{name}.toml").is_file()


@functools.cache
def recipe(name: str) -> Tool:
    return _recipe_in(_FOLDER / f"tools/{name}.toml")


def provided(name: str, registry: str, package: str = "") -> tuple[Tool, Provider]:
    """The recipe of a tool that a pin takes from `registry`, and its `[[source]]` for that."""
    for provider in recipe(name).source if has(name) else ():
        if provider.registry == registry and package in ("", provider.package):
            return recipe(name), provider
    cause = f"this xls has no recipe that takes {name} from {registry} {package}".strip()
    raise XlsError(Code.NO_PACKAGE, cause, "upgrade xls")


@functools.cache
def traits() -> list[Tool]:
    """Rules for every view that holds a package; the name of each is a pattern for packages."""
    return [_recipe_in(path) for path in sorted((_FOLDER / "packages").glob("*.toml"))]


@functools.cache
def conda_traits() -> list[Tool]:
    """The same, for every conda prefix."""
    return [_recipe_in(path) for path in sorted((_FOLDER / "conda").glob("*.toml"))]


@functools.cache
def policy() -> Policy:
    return _load(_FOLDER / "policy.toml", Policy)


@functools.cache
def scripts() -> ScriptRules:
    rules = _load(_FOLDER / "scripts.toml", ScriptRules)
    folder = _FOLDER / "stand-ins"
    texts = {path: (folder / name).read_text("utf-8") for path, name in rules.stand_ins.items()}
    return replace(rules, files=rules.files | texts)


@functools.cache
def version_files() -> VersionFileRules:
    return _load(_FOLDER / "version_files.toml", VersionFileRules)


@functools.cache
def late_commands() -> dict[str, tuple[str, ...]]:
    """By tool, patterns for the commands that give way to another tool's."""
    return _load(_FOLDER / "late_commands.toml", dict[str, tuple[str, ...]])


def host_of(package: str) -> str:
    """The tool that a Debian package is a module for, going by its name; "" if none."""
    patterns = policy().modules.items()
    return next((tool for tool, pattern in patterns if re.fullmatch(pattern, package)), "")
