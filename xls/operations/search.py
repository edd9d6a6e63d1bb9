"""`xls search`: every source's names and descriptions."""

import re
from collections.abc import Iterable

from xls import catalog
from xls.model.errors import XlsError
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import version_key
from xls.sources.abilities import Summary
from xls.sources.base import Source
from xls.sources.registry import Sources


class Found(Value, frozen=True):
    name: str
    versions: list[str]
    source: str
    description: str


class _Results:
    def __init__(self, words: list[str]) -> None:
        self._words = words
        self.rows: dict[tuple[str, str], Found] = {}
        self._supporting: set[str] = set()

    def add(self, summaries: Iterable[Summary]) -> None:
        for summary in summaries:
            text = f"{_bare(summary.key)} {summary.description}".lower()
            commands = _commands(summary)
            if all(word in text or word in commands for word in self._words):
                empty = Found(summary.key, [], summary.source, summary.description)
                row = self.rows.setdefault((summary.source, summary.key), empty)
                if summary.supporting:
                    self._supporting.add(summary.key)
                if summary.version and summary.version not in row.versions:
                    row.versions.append(summary.version)

    def add_catalog_versions(self, registry: Source, sources: Sources) -> None:
        for row in [row for row in self.rows.values() if row.source == "catalog"]:
            recipe = catalog.recipe(row.name)
            own = [upstream for upstream in recipe.source if upstream.registry == registry.name]
            offered = sources.versions(registry, Spec(row.name), own[0]) if own else ()
            self.add(Summary(row.name, one.version, row.description, "catalog") for one in offered)

    def rank(self, row: Found) -> tuple[bool | int | str, ...]:
        """Exact names, then what is not only a registry's, then programs before libraries."""
        name = _bare(row.name)
        whole_words = re.findall(r"[\w+]+", f"{name} {row.description}".lower())
        return (
            name != "-".join(self._words),
            name != row.name,
            row.name in self._supporting,
            not all(word in whole_words for word in self._words),
            not name.startswith(tuple(self._words)),
            not all(word in name for word in self._words),
            len(name),
            name,
        )


def _commands(summary: Summary) -> list[str]:
    """A tool of the catalogue is also found by its commands, as rust is by `cargo`."""
    if summary.source != "catalog":
        return []
    rules = catalog.recipe(summary.key).commands
    return [name for rule in rules for name in rule.names]


def _bare(key: str) -> str:
    return key.rpartition(":")[2]


def search(text: str, sources: Sources) -> list[Found]:
    """Packages whose name or description has every word of `text`; the best matches first."""
    schemes = tuple(f"{registry.scheme}:" for registry in sources.registries)
    words = [_bare(word) if word.startswith(schemes) else word for word in text.lower().split()]
    results = _Results(words)
    for source in (sources.stored, *sources.added):
        results.add(source.search(words))
    for name in catalog.names():
        results.add([Summary(name, "", catalog.recipe(name).description, "catalog")])
    for registry in sources.registries:
        try:
            results.add(sources.search(registry, words))
            if registry.answers_bare_names:
                results.add_catalog_versions(registry, sources)
        except XlsError as error:
            report = sources.context.store.report
            report.warn(f"{registry.name.title()} was not searched: {error.cause}")
    for row in results.rows.values():
        row.versions.sort(key=version_key)
    return sorted(results.rows.values(), key=results.rank)
