"""Folders of recipes as a source."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xls.model.candidate import Candidate
from xls.model.manifest import Manifest
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.model.vouchers import USER, Voucher
from xls.resolve.lockfile import Locked
from xls.resolve.plan import Step
from xls.sources.base import Context, Source, Summary
from xls.sources.job import Job
from xls.sources.local import LockedFiles
from xls.sources.recipes.pins import FromRecipe
from xls.sources.remotes import Remote
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.recipes.loaded import LoadedRecipe
    from xls.sources.recipes.reader import RecipeReader


class RecipeSource(Source):
    name = "recipe"
    pins = (FromRecipe,)
    concurrent = True

    def __init__(self, context: Context) -> None:
        self.context = context
        self._folders = [Path(remote.location) for remote in context.remotes if remote.recipes]
        self._reader: RecipeReader | None = None
        self._built: dict[str, list[Entry]] = {}
        self._turns: dict[str, threading.Lock] = {}

    @property
    def voucher(self) -> Voucher:
        return USER

    @property
    def at_once(self) -> int:
        return self.context.config.settings.build.at_once if self.context.build.farm else 0

    @property
    def reader(self) -> "RecipeReader":
        if self._reader is None:
            from xls.sources.recipes.reader import RecipeReader

            self._reader = RecipeReader(self.context)
        return self._reader

    def recipes(self) -> list["LoadedRecipe"]:
        return [loaded for folder in self._folders for loaded in self.reader.read(folder)]

    def serving(self, remote: Remote) -> Source | None:
        if not remote.recipes:
            return None
        narrowed = RecipeSource(self.context)
        narrowed._folders, narrowed._reader = [Path(remote.location)], self.reader
        return narrowed

    @cached_property
    def _by_package(self) -> dict[str, list["LoadedRecipe"]]:
        found: dict[str, list[LoadedRecipe]] = {}
        for loaded in self.recipes():
            for name in loaded.packages:
                found.setdefault(name, []).append(loaded)
        return found

    def building(self, name: str) -> list["LoadedRecipe"]:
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

    def prefetch(self, candidate: Candidate) -> bool:
        from xls.sources.recipes.build import fetch_sources

        assert isinstance(candidate.pin, FromRecipe)
        fetch_sources(self.context, self.reader.behind(candidate.pin, candidate.version))
        return True

    def realise(self, job: Job) -> Entry:
        from xls.sources.recipes.build import Build

        build = Build(self.context, self.reader, job)
        key = build.derivation.key
        with self._turns.setdefault(key, threading.Lock()):  # One build gives all its packages.
            if key not in self._built:
                self._built[key] = build.entries()
        return next(entry for entry in self._built[key] if entry.name == job.candidate.name)

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        record = manifest.details.build
        if not (isinstance(pin, FromRecipe) and pin.path and record):
            return None
        loaded = self.reader.behind(pin, manifest.version)
        return self.reader.candidate(
            loaded, manifest.name, host_tools=record.host_tools, sandbox=record.sandboxed
        )

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return {"recipe": LockedFiles}

    def lock(self, steps: Sequence[Step]) -> Iterator[Locked]:
        for step in steps:
            assert isinstance(step.candidate.pin, FromRecipe)
            yield LockedFiles.of(step, "recipe", step.candidate.pin.digest, self.context.target)

    def unlock(self, records: Sequence[Locked]) -> Iterator[Candidate]:
        """A recipe is not in the lock, and is looked up by its version."""
        for record in records:
            for candidate in self.candidates(Spec(record.name)):
                if candidate.version == record.version:
                    yield candidate
