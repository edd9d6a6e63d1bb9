"""Folders of recipes: what they offer, and the builds that make it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from xls.fs.host import host_program
from xls.model.candidate import Candidate
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.sources.abilities import Summary
from xls.sources.base import Context, sandbox_helpers
from xls.sources.local import FromRecipe
from xls.sources.recipes.loaded import LoadedRecipe
from xls.sources.recipes.reader import RecipeReader


class Recipes:
    name = "recipe"

    def __init__(self, context: Context, reader: RecipeReader, folders: Sequence[Path]) -> None:
        self._context, self.reader, self._folders = context, reader, folders

    def only(self, folder: Path) -> "Recipes":
        return Recipes(self._context, self.reader, [folder])

    def recipes(self) -> list[LoadedRecipe]:
        return [loaded for folder in self._folders for loaded in self.reader.read(folder)]

    @cached_property
    def _by_package(self) -> dict[str, list[LoadedRecipe]]:
        found: dict[str, list[LoadedRecipe]] = {}
        for loaded in self.recipes():
            for name in loaded.packages:
                found.setdefault(name, []).append(loaded)
        return found

    def building(self, name: str) -> list[LoadedRecipe]:
        """The recipes that build a package, newest first."""
        found = self._by_package.get(name, [])
        return sorted(found, key=lambda loaded: version_key(loaded.recipe.version), reverse=True)

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        for loaded in self.building(package.name):
            yield self.reader.candidate(loaded, package.name)

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        for loaded in self.recipes():
            for name in loaded.packages:
                yield Summary(name, loaded.recipe.version, loaded.recipe.description, "repository")

    def behind(self, candidate: Candidate) -> LoadedRecipe:
        assert isinstance(candidate.pin, FromRecipe)
        return self.reader.behind(candidate.pin, candidate.version)

    def helpers(self, candidate: Candidate) -> Sequence[str]:
        """The packages that its build may run, besides those that the recipe names."""
        assert isinstance(candidate.pin, FromRecipe)
        packages = sandbox_helpers() if candidate.pin.sandbox else []
        sources = self.behind(candidate).recipe.source
        if any(source.git for source in sources) and not host_program("git"):
            packages.append("git")
        if farm := self._context.build.farm:
            packages += farm.helpers
        return packages
