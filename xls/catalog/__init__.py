"""The catalogue: recipes for tools, and what is known about single Debian packages. All data."""

import functools
import re
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from xls.fs.documents import convert, parse_toml
from xls.model.recipe import Recipe, Upstream
from xls.model.value import Value

T = TypeVar("T")
BASE_TOOLS = "base-tools"
"""The tool that gives a sandbox its shell and utilities."""
_FOLDER = Path(__file__).parent
_PUBLISHERS = {"conda": "the conda-forge community"}
"""Who publishes all of a registry's packages."""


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


def _recipe_in(path: Path) -> Recipe:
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
    return convert({"name": path.stem, **document}, Recipe, path)


def names() -> list[str]:
    return sorted(path.stem for path in (_FOLDER / "tools").glob("*.toml"))


def has(name: str) -> bool:
    return (_FOLDER / f"tools/{name}.toml").is_file()


@functools.cache
def recipe(name: str) -> Recipe:
    return _recipe_in(_FOLDER / f"tools/{name}.toml")


def upstreams(name: str) -> tuple[Upstream, ...]:
    """The `[[source]]` tables of a tool; none if the catalogue lacks it."""
    return recipe(name).source if has(name) else ()


@functools.cache
def traits() -> list[Recipe]:
    """Rules for every view that holds a package; the name of each is a pattern for packages."""
    return [_recipe_in(path) for path in sorted((_FOLDER / "packages").glob("*.toml"))]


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


def host_of(package: str) -> str:
    """The tool that a Debian package is a module for, going by its name; "" if none."""
    patterns = policy().modules.items()
    return next((tool for tool, pattern in patterns if re.fullmatch(pattern, package)), "")
