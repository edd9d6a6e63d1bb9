"""A derivation: all that decides what a build gives, as one plain value."""

from collections.abc import Iterable
from pathlib import Path

from xls.model.keys import canonical_key
from xls.model.names import package_name
from xls.model.recipe import Recipe, Upstream
from xls.model.value import Value
from xls.store.entry import Entry

REVISION = 1
"""Part of every build's key. Raise it when the same derivation would give other bytes."""


class Derivation(Value, frozen=True):
    """It names no path of this machine, so the same build has the same key everywhere."""

    recipe: Recipe
    files: tuple[str, ...]
    """The digests of the local files and folders that the recipe uses."""
    downloads: tuple[str, ...]
    """The checksum or commit that each source gave, where the recipe leaves that open."""
    arch: str
    deps: tuple[str, ...]
    tools: tuple[str, ...]
    host_tools: bool = False
    sandbox: bool = True

    @property
    def key(self) -> str:
        return canonical_key(f"xls-derivation {REVISION}", self)

    def __str__(self) -> str:
        return f"{self.recipe.name}@{self.recipe.version}"


def packages_of(recipe: Recipe) -> list[str]:
    """The names of all that a recipe builds; its own is first."""
    split = [f"{recipe.name}-{suffix.lstrip('-')}" for suffix in recipe.split]
    staged = recipe.staging.parts if recipe.staging else ()
    return [package_name(name) for name in (recipe.name, *split, *staged)]


def input_names(files: Iterable[Path | str]) -> list[str]:
    """The name of each file in `$INPUTS`. One whose own name is taken gets a number before it."""
    names: list[str] = []
    for file in files:
        name = Path(file).name
        while name in names:
            name = f"{len(names)}-{name}"
        names.append(name)
    return names


class Fetched(Value, frozen=True):
    """A source of a recipe, with the file or folder on this machine that holds it."""

    source: Upstream
    path: Path
    name: str
    identity: str = ""
    """A checksum or commit. A derivation's `files` cover what is local."""


class Inputs(Value, frozen=True):
    """Where on this machine the things lie that a derivation names."""

    sources: list[Fetched]
    files: list[Path]
    """What the steps read from `$INPUTS`."""
    deps: list[Entry]
    tools: list[Entry]
