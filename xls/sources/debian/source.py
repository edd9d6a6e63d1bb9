"""The catalogue's tools, and any other Debian package, as candidates."""

from collections.abc import Iterable, Iterator

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.origins import DebianTool
from xls.model.recipe import Recipe, filled
from xls.model.versions import version_key
from xls.sources.debian.archive import Archive
from xls.sources.debian.closure import Uninstallable, closure
from xls.sources.debian.control import upstream_version
from xls.sources.debian.suite import Package, Suite


class DebianSource:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        recipe = catalog.recipe(name) if not debian and catalog.has(name) else None
        for suite in self._archive.suites():
            if recipe:
                yield from _from_recipe(suite, recipe)
            else:
                yield from (_plain(suite, package) for package in suite.named(name))

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        for suite in self._archive.suites():
            for name, version, description in suite.summaries():
                yield f"deb:{name}", version, description


def _from_recipe(suite: Suite, recipe: Recipe) -> Iterator[Candidate]:
    (source,) = recipe.source
    choices = []
    for series in suite.series(source.debian[0], source.series) if source.series else [""]:
        found = [suite.named(name) for name in filled(source.debian, {"series": series})]
        if all(found):
            choices.append((series, [packages[0] for packages in found]))
    choices.sort(key=lambda one: version_key(upstream_version(one[1][0].version)), reverse=True)
    for series, roots in choices:
        yield _candidate(suite, recipe, roots, series, essential=source.essential)


def _plain(suite: Suite, package: Package) -> Candidate:
    library = package.name.endswith("-dev")
    recipe = Recipe(package.name, description=package.description, library=library)
    return _candidate(suite, recipe, [package], "", essential=not library)


def _candidate(
    suite: Suite, recipe: Recipe, roots: list[Package], series: str, *, essential: bool
) -> Candidate:
    names = tuple(root.name for root in roots)
    unsaid = [name for name in catalog.policy().essential if essential and name not in names]
    base = [package for name in unsaid for package in suite.named(name)[:1]]
    try:
        debs, problem = closure(suite, [*roots, *base], ignored=catalog.policy().ignored), ""
    except Uninstallable as error:
        debs, problem = (), str(error)
    release = suite.release
    return Candidate(
        recipe.name,
        upstream_version(roots[0].version),
        DebianTool(release.codename, release.date, names, debs, bool(recipe.source), series),
        description=recipe.description,
        compiler=recipe.compiler,
        library=recipe.library,
        problem=problem,
    )
