"""What one suite offers under a name, and the closure of what is chosen."""

from collections.abc import Iterator

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.recipe import filled
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.sources.debian.closure import Uninstallable, closure
from xls.sources.debian.control import upstream_version
from xls.sources.debian.pins import DebianTool, recipe_for
from xls.sources.debian.suite import Package, Suite


def offered(suite: Suite, package: Spec) -> Iterator[Candidate]:
    """Newest first. Each pin holds just the packages that were named."""
    from_catalog = not package.scheme and catalog.has(package.name)
    recipe = recipe_for(package.name, from_catalog=from_catalog)
    if from_catalog:
        choices = _series(suite, recipe.source[0])
    else:
        choices = [("", [found]) for found in suite.offering(package.name)]
    for series, roots in choices:
        pin = DebianTool(
            suite.release.codename,
            suite.release.date,
            tuple(root.name for root in roots),
            tuple(root.file(()) for root in roots),
            from_catalog,
            series,
        )
        yield Candidate(
            package.name,
            upstream_version(roots[0].version),
            pin,
            description=roots[0].description,
            compiler=recipe.compiler,
            library=recipe.library,
            partial=True,
        )


def _series(suite: Suite, source: catalog.Provider) -> list[tuple[str, list[Package]]]:
    """Each series of which the suite has all the packages, with those."""
    choices = []
    for series in suite.series(source.debian[0], source.series) if source.series else [""]:
        required = filled(source.debian, {"series": series})
        if suite.offering(required[0]) and all(map(suite.named, required)):
            names = [*required, *filled(source.optional, {"series": series})]
            # In some suites an optional package is only a name that another provides.
            found = [
                suite.offering(name) or suite.named(name) or suite.providers(name) for name in names
            ]
            choices.append((series, [packages[0] for packages in found if packages]))
    choices.sort(key=lambda one: version_key(upstream_version(one[1][0].version)), reverse=True)
    return choices


def has_roots(suite: Suite, choice: Candidate) -> bool:
    """Whether `choice` is one that the suite has offered."""
    pin = choice.pin
    assert isinstance(pin, DebianTool)
    return suite.release.codename == pin.suite and all(
        any(one.version == deb.version for one in suite.named(deb.name)) for deb in pin.debs
    )


def with_closure(suite: Suite, choice: Candidate) -> DebianTool:
    pin, policy = choice.pin, catalog.policy()
    assert isinstance(pin, DebianTool)
    packages = [
        next(one for one in suite.named(deb.name) if one.version == deb.version) for deb in pin.debs
    ]
    recipe = recipe_for(choice.name, from_catalog=pin.catalog)
    if recipe.source[0].essential if pin.catalog else not recipe.library:
        for name in policy.essential:
            packages += suite.named(name)[:1] if name not in pin.roots else []
    try:
        debs = closure(suite, packages, ignored=policy.ignored)
    except Uninstallable as error:
        remedy = "remove that cause, or ask for another version"
        raise XlsError(
            Code.UNINSTALLABLE, f"{choice} cannot be installed: {error}", remedy
        ) from None
    return replace(pin, debs=debs)
