"""The list of sources, and all of them opened for one command."""

import importlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeVar

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, suggest
from xls.model.manifest import Manifest
from xls.model.pins import Origin, Pin, ReadyMade
from xls.model.platform import Platform
from xls.model.recipe import Upstream
from xls.model.specs import Spec
from xls.net.cache import Cache
from xls.resolve.lockfile import Locked
from xls.resolve.plan import Step, in_order
from xls.sources.base import Context, Source, decode_pin
from xls.sources.repository.source import RepositorySource
from xls.sources.store.source import StoreSource

S = TypeVar("S", bound=Source)
Listing = Callable[[], Iterable[Candidate]]

SOURCES = [
    "xls.sources.debian.source:DebianSource",
    "xls.sources.folder.source:FolderSource",
    "xls.sources.recipes.source:RecipeSource",
    "xls.sources.pypi.source:PypiSource",
    "xls.sources.npm.source:NpmSource",
    "xls.sources.conda.source:CondaSource",
]
"""Registries are asked in this order. The store and the repositories are always there besides."""


def _classes() -> Iterator[type[Source]]:
    """Each is imported only once it is reached, as most quick commands stop at the first."""
    for place in SOURCES:
        module, _, name = place.partition(":")
        yield getattr(importlib.import_module(module), name)


def pin_of(origin: Origin) -> Pin:
    """The pin in a manifest. One that cannot be read says nothing of how to make the entry."""
    always: list[type[Source]] = [StoreSource, RepositorySource]
    kinds = (kind for source in itertools.chain(always, _classes()) for kind in source.pins)
    try:
        return decode_pin(origin or {"kind": "ingest"}, kinds)
    except ValueError:
        return ReadyMade()


class _SwitchedOff(Cache):
    """The cache as a source that is switched off sees it: not even a lock makes it download."""

    def __init__(self, source: str, context: Context) -> None:
        super().__init__(context.cache.root.parent, context.cache.report, offline=True)
        self._source, self._config = source, context.config

    def require_network(self, what: str) -> None:
        raise self._config.switched_off(self._source, what)


def _context_of(source: str, context: Context) -> Context:
    if context.config.is_on(source):
        return context
    return replace(context, cache=_SwitchedOff(source, context))


class Sources:
    """They are opened for one platform, since each index and each pin is for one."""

    def __init__(self, context: Context) -> None:
        self.context, self.target = context, context.target
        self.substituter = RepositorySource(context, pin_of)
        self.stored = StoreSource(context, pin_of, self.substituter)
        self._opened: dict[type[Source], Source] = {}

    def _each(self) -> Iterator[Source]:
        yield from (self.stored, self.substituter)
        for kind in _classes():
            if kind not in self._opened:
                context = _context_of(kind.name, replace(self.context, offers=self.offers))
                self._opened.setdefault(kind, kind(context))  # Another thread may have been first.
            yield self._opened[kind]

    def refreshed(self) -> "Sources":
        """The same sources, taking no cached index for current."""
        return Sources(replace(self.context, cache=self.context.cache.refreshed()))

    def on(self, platform: Platform) -> "Sources":
        """The same sources, for that platform."""
        if platform == self.target:
            return self
        return Sources(replace(self.context, target=platform))

    def __getitem__(self, kind: type[S]) -> S:
        return next(source for source in self._each() if isinstance(source, kind))

    def of(self, pin: Pin) -> Source:
        return next(source for source in self._each() if isinstance(pin, source.pins))

    @cached_property
    def added(self) -> list[Source]:
        """One for each repository or folder of recipes, in the order in which they were added."""
        serving = (one.serving(remote) for remote in self.context.remotes for one in self._each())
        return [source for source in serving if source]

    @property
    def registries(self) -> list[Source]:
        """Those that may be asked."""
        return [source for source in self._each() if source.scheme and self._is_on(source)]

    def _is_on(self, source: Source) -> bool:
        return self.context.config.is_on(source.name)

    def registries_for(self, package: Spec) -> list[Source]:
        return [source for source in self._responsible(package) if self._is_on(source)]

    def switched_off(self, package: Spec) -> list[str]:
        """The names of the sources that would be asked for `package`, were they on."""
        return [source.name for source in self._responsible(package) if not self._is_on(source)]

    def offers(self, package: Spec) -> Iterator[Candidate]:
        """What the registries have. Each is asked only once those before it are exhausted."""
        for _, _, offers in self.listings(package):
            yield from offers()

    def listings(self, package: Spec) -> Iterator[tuple[Source, Upstream | None, Listing]]:
        """Each registry that may have it, with the catalogue's entry for it and a way to ask."""
        if package.scheme or not catalog.has(package.name):
            for source in self.registries_for(package):
                yield source, None, partial(source.candidates, package)
            return
        recipe = catalog.recipe(package.name)
        for upstream in recipe.source:
            if upstream.arch and self.target.machine not in upstream.arch:
                continue
            for source in self.registries:
                if source.name == upstream.registry:
                    yield source, upstream, partial(source.tool_candidates, recipe, upstream)

    def _responsible(self, package: Spec) -> list[Source]:
        registries = [source for source in self._each() if source.scheme]
        if not package.scheme and catalog.has(package.name):
            named = {upstream.registry for upstream in catalog.recipe(package.name).source}
            return [source for source in registries if source.name in named]
        if not package.scheme:
            return [source for source in registries if source.answers_bare_names]
        by_scheme = {source.scheme: source for source in registries}
        if package.scheme not in by_scheme:
            remedy = suggest(package.scheme, by_scheme, f"use one of {', '.join(by_scheme)}")
            raise XlsError(
                Code.BAD_NAME, f"{package.key}: no source is called {package.scheme}", remedy
            )
        return [by_scheme[package.scheme]]

    def falls_to(self, name: str, scheme: str) -> bool:
        """Whether the bare `name` can mean `scheme:name`. Not so if the catalogue has the name:
        `deb:gcc` lacks what the recipe for `gcc` adds."""
        asked = self._responsible(Spec(name))
        return not catalog.has(name) and any(source.scheme == scheme for source in asked)

    def place_of(self, scheme: str) -> int:
        """Where the source of that scheme stands in the order of asking; "" comes first."""
        return next(place for place, one in enumerate(self._each()) if one.scheme == scheme)

    def in_store(self, package: Spec) -> Iterator[Candidate]:
        for candidate in self.stored.candidates(package):
            scheme = candidate.pin.scheme()
            if scheme == package.scheme or candidate.by_hash_only:
                yield candidate
            elif not package.scheme:
                yield replace(candidate, by_hash_only=not self.falls_to(package.name, scheme))

    def remake(self, manifest: Manifest) -> Candidate | None:
        pin = pin_of(manifest.details.origin)
        return self.of(pin).remake(manifest, pin)

    def record_type(self, origin: str) -> type[Locked] | None:
        return next(
            (one.records()[origin] for one in self._each() if origin in one.records()), None
        )

    def lock(self, roots: Sequence[Step]) -> Iterator[Locked]:
        """The records of a plan. An entry that is ready-made is locked by its hash."""
        by_source: dict[Source, list[Step]] = {}
        for step in sorted(in_order(roots), key=lambda step: str(step.candidate)):
            source = self.stored if step.candidate.entry else self.of(step.candidate.pin)
            by_source.setdefault(source, []).append(step)
        for source, steps in by_source.items():
            yield from source.lock(steps)

    def unlock(self, records: Iterable[Locked]) -> Iterator[Candidate]:
        left = list(records)
        for source in self._each():
            if own := [record for record in left if record.origin in source.records()]:
                yield from source.unlock(own)
            left = [record for record in left if record.origin not in source.records()]
            if not left:
                break
