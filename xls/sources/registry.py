"""All that packages come from, opened for one command."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.pins import Pin
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.net.cache import Cache
from xls.sources.abilities import Confirming, Distribution, ReadsFiles, Searchable, Summary
from xls.sources.base import Context, Source, Toolbox, Unreached
from xls.sources.folder import FolderSource
from xls.sources.local import FromFolder
from xls.sources.repository.source import Repositories
from xls.sources.roster import source_classes
from xls.sources.stored import Stored

if TYPE_CHECKING:
    from xls.sources.recipes.source import Recipes

T = TypeVar("T")


class Shelf(Searchable, Protocol):
    """A place whose packages need no solving: the store, a repository or a folder of recipes."""

    name: str

    def candidates(self, package: Spec) -> Iterable[Candidate]:
        """Each version, best first."""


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

    def __init__(self, context: Context, open_toolbox: Callable[["Sources"], Toolbox]) -> None:
        self.context, self.target, self._open_toolbox = context, context.target, open_toolbox
        self.stored, self.repositories = Stored(context), Repositories(context)
        self.unreached: dict[str, XlsError] = {}
        """By name, why a source has left the bare names to the others."""
        self._opened: dict[type[Source], Source] = {}

    def reopened(self, context: Context) -> "Sources":
        return Sources(context, self._open_toolbox)

    def refreshed(self) -> "Sources":
        """The same sources, taking no cached index for current."""
        return self.reopened(replace(self.context, cache=self.context.cache.refreshed()))

    def on(self, platform: Platform) -> "Sources":
        """The same sources, for that platform."""
        if platform == self.target:
            return self
        return self.reopened(replace(self.context, target=platform))

    @cached_property
    def toolbox(self) -> Toolbox:
        return self._open_toolbox(self)

    @cached_property
    def recipes(self) -> "Recipes":
        from xls.sources.recipes.reader import RecipeReader
        from xls.sources.recipes.source import Recipes

        folders = [Path(remote.location) for remote in self.context.remotes if remote.recipes]
        return Recipes(self.context, RecipeReader(self.context, self.toolbox), folders)

    @cached_property
    def added(self) -> list[Shelf]:
        """Each repository and folder of recipes, in the order in which they were added."""
        return [
            self.recipes.only(Path(one.location)) if one.recipes else self.repositories.at(one)
            for one in self.context.remotes
        ]

    def _each(self) -> Iterator[Source]:
        for kind in source_classes():
            if kind not in self._opened:
                # Another thread may have been first.
                self._opened.setdefault(kind, kind(_context_of(kind.name, self.context)))
            yield self._opened[kind]

    def of(self, pin: Pin) -> Source:
        """The source that stages it. A ready-made entry and a recipe's package have none."""
        if isinstance(pin, FromFolder):
            return FolderSource(self.context)
        return next(source for source in self._each() if isinstance(pin, source.pins))

    @property
    def registries(self) -> list[Source]:
        """Those that may be asked."""
        return list(filter(self._is_on, self._each()))

    def _is_on(self, source: Source) -> bool:
        return self.context.config.is_on(source.name)

    def registries_for(self, package: Spec) -> list[Source]:
        return list(filter(self._is_on, self._responsible(package)))

    def switched_off(self, package: Spec) -> list[str]:
        """The names of the sources that would be asked for `package`, were they on."""
        return [source.name for source in self._responsible(package) if not self._is_on(source)]

    def _responsible(self, package: Spec) -> list[Source]:
        if package.scheme:
            return [source for source in self._each() if source.scheme == package.scheme]
        if catalog.has(package.name):
            named = {provider.registry for provider in catalog.recipe(package.name).source}
            return [source for source in self._each() if source.name in named]
        return [source for source in self._each() if source.answers_bare_names]

    def asked_for(self, package: Spec) -> Iterator[tuple[Source, Provider | None]]:
        """Each registry that may have it, in order, with the catalogue's entry for that one."""
        if package.scheme or not catalog.has(package.name):
            yield from ((source, None) for source in self.registries_for(package))
            return
        for provider in catalog.recipe(package.name).source:
            if not provider.arch or self.target.machine in provider.arch:
                yield from (
                    (one, provider) for one in self.registries if one.name == provider.registry
                )

    def versions(
        self, source: Source, package: Spec, provider: Provider | None
    ) -> Iterator[Candidate]:
        listing = partial(source.versions, package, provider, self.toolbox)
        description = catalog.recipe(package.name).description if provider else ""
        for candidate in listing() if package.scheme else self._if_reached(source, listing):
            yield replace(candidate, description=description or candidate.description)

    def offers(self, package: Spec, avoided: Collection[str] = ()) -> Iterator[Candidate]:
        """What the registries have. Each is asked only once those before it are exhausted."""
        for source, provider in self.asked_for(package):
            if source.name not in avoided:
                yield from self.versions(source, package, provider)

    def search(self, source: Source, words: Sequence[str]) -> Iterator[Summary]:
        if isinstance(source, Searchable):
            yield from self._if_reached(source, partial(source.search, words))

    def _if_reached(self, source: Source, ask: Callable[[], Iterable[T]]) -> Iterator[T]:
        """A source that cannot be read gives one warning, since another may have the package."""
        try:
            yield from () if source.name in self.unreached else ask()
        except Unreached as error:
            self.unreached[source.name] = error
            if error.code != Code.OFFLINE:
                self.context.store.report.warn(f"{source.name} was not searched: {error.cause}")

    def place_name(self, pin: Pin) -> str:
        """Where it comes from, for people. A distribution is named with its release."""
        if pin.from_registry and pin.runtime():
            return f"{self.of(pin).name.title()} {pin.runtime()}"
        return pin.label()

    def release_alias(self, pin: Pin) -> str:
        source = self.of(pin) if pin.from_registry else None
        return source.release_alias(pin) if isinstance(source, Distribution) else ""

    def confirm(self, candidate: Candidate) -> bool:
        """Whether its registry is known to offer just this."""
        source = self.of(candidate.pin) if candidate.pin.from_registry else None
        with suppress(XlsError):
            return isinstance(source, Confirming) and source.confirms(candidate)
        return False

    def spec_of_file(self, path: Path) -> Spec | None:
        """None unless it is a package file of some registry's kind."""
        readers = (source for source in self._each() if isinstance(source, ReadsFiles))
        return next(filter(None, (reader.spec_of_file(path) for reader in readers)), None)

    def falls_to(self, name: str, scheme: str) -> bool:
        """Whether the bare `name` can mean `scheme:name`. Not so if the catalogue has the name:
        `deb:gcc` lacks what the recipe for `gcc` adds."""
        asked = self._responsible(Spec(name))
        return not catalog.has(name) and any(source.scheme == scheme for source in asked)

    def place_of(self, scheme: str) -> int:
        """Where the source of that scheme stands in the order of asking; "" comes first."""
        if not scheme:
            return -1
        return next(place for place, one in enumerate(self._each()) if one.scheme == scheme)

    def in_store(self, package: Spec) -> Iterator[Candidate]:
        for candidate in self.stored.candidates(package):
            scheme = candidate.pin.scheme()
            if scheme == package.scheme or candidate.by_hash_only:
                yield candidate
            elif not package.scheme:
                yield replace(candidate, by_hash_only=not self.falls_to(package.name, scheme))
