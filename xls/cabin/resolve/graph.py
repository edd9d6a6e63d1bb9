"""The packages that a selection needs, each with its features."""

import re
from collections.abc import Callable, Iterator, Sequence

from xls.cabin.manifest.conditions import Facts
from xls.cabin.manifest.model import SYSTEM, Dependency, Manifest, invalid
from xls.cabin.options import Options
from xls.model.errors import Code, XlsError, suggest
from xls.model.graphs import find_cycle
from xls.model.value import Value

MEMBER, LOCAL, PATCHED, PORTED, REGISTRY = "workspace", "path", "patch", "port", "registry"


class Package(Value, frozen=True):
    manifest: Manifest
    origin: str
    is_zipped: bool = False
    """It came in Cabin's newer kind of archive, whose flags are not trusted."""
    is_summary: bool = False
    """Its manifest is only what a registry's index says of it."""

    @property
    def name(self) -> str:
        return self.manifest.name


Locate = Callable[[Package, Dependency], Package | None]
"""The package that a dependency means; None while its version is still to be chosen."""


class Graph:
    """Each package is in it once, with the union of the features that are asked of it.

    With `dev`, the dev-dependencies of the `roots` count too.
    """

    def __init__(
        self, roots: Sequence[Package], options: Options, facts: Facts, locate: Locate, *, dev: bool
    ) -> None:
        self.roots, self._facts, self._locate = list(roots), facts, locate
        self._with_dev = {root.name for root in roots} if dev else set()
        self.packages: dict[str, Package] = {}
        self.features: dict[str, set[str]] = {}
        self.edges: dict[str, list[Dependency]] = {}
        """Those that are live: on this platform, and switched on."""
        self.unresolved: list[tuple[Package, Dependency]] = []
        self._pending: list[Callable[[], None]] = []
        for root in roots:
            self._add(root)
        self._start_features(options)
        for work in self._pending:  # It grows meanwhile.
            work()
        self._refuse_cycle()

    def _start_features(self, options: Options) -> None:
        asked = re.findall(r"[^\s,]+", " ".join(options.features or ()))
        known = {name for root in self.roots for name in root.manifest.features}
        for name in asked:
            if name not in known:
                files = ", ".join(str(root.manifest.file) for root in self.roots[:3])
                remedy = suggest(name, known, f"there are {', '.join(sorted(known)) or 'none'}")
                cause = f"{files}: features: there is no feature called {name}"
                raise XlsError(Code.NO_FEATURE, cause, remedy)
        for root in self.roots:
            for name in root.manifest.features:
                is_default = name == "default" and not options.no_default_features
                if is_default or options.all_features or name in asked:
                    self._enable(root, name)

    def declared(self, package: Package) -> Iterator[Dependency]:
        """Its dependencies that count on this platform, optional ones too."""
        for dependency in package.manifest.dependencies:
            is_wanted = not dependency.dev or package.name in self._with_dev
            if is_wanted and dependency.condition.holds(self._facts):
                yield dependency

    def _add(self, package: Package) -> None:
        known = self.packages.get(package.name)
        if known and known.manifest.file != package.manifest.file:
            problem = f"{known.manifest.file} has the name {package.name} too"
            raise invalid(package.manifest.file, "package.name", problem, "depend on one of them")
        if known:
            return
        self.packages[package.name] = package
        self.features[package.name], self.edges[package.name] = set(), []
        for dependency in self.declared(package):
            if not dependency.optional:
                self._follow(package, dependency, ())

    def _follow(self, owner: Package, dependency: Dependency, extra: Sequence[str]) -> None:
        """Make an edge live, and ask `extra` features of its package too."""
        is_new = dependency not in self.edges[owner.name]
        if is_new:
            self.edges[owner.name].append(dependency)

        def arrive() -> None:
            package = self._locate(owner, dependency)
            if package is None:
                self.unresolved.append((owner, dependency))
                return
            self._add(package)
            known = package.manifest.features
            default = ["default"] if dependency.default_features and "default" in known else []
            for name in (*default, *dependency.features, *extra):
                if name in known:
                    self._enable(package, name)
                elif not package.is_summary and name != "default":
                    remedy = suggest(name, known, f"see [features] in {package.manifest.file}")
                    problem = f"{package.name} has no feature called {name}"
                    raise invalid(owner.manifest.file, dependency.key, problem, remedy)

        if dependency.source != SYSTEM and (is_new or extra):
            self._pending.append(arrive)

    def _enable(self, package: Package, feature: str) -> None:
        enabled, queue = self.features[package.name], [feature]
        for entry in queue:
            if entry.startswith("dep:"):
                self._switch_on(package, entry.removeprefix("dep:"), ())
            elif "/" in entry:
                name, _, inner = entry.rpartition("/")
                self._switch_on(package, name, (inner,))
            elif entry not in enabled:
                enabled.add(entry)
                queue += package.manifest.features.get(entry, ())

    def _switch_on(self, package: Package, name: str, features: Sequence[str]) -> None:
        for dependency in self.declared(package):
            is_barred = dependency.optional and package.origin == REGISTRY
            if dependency.name == name and not dependency.dev and not is_barred:
                self._follow(package, dependency, features)

    def below(self, name: str) -> list[str]:
        """The packages that one needs directly, and not just for its tests."""
        edges = (edge for edge in self.edges[name] if not edge.dev and edge.source != SYSTEM)
        return sorted({edge.name for edge in edges if edge.name in self.packages})

    def _refuse_cycle(self) -> None:
        if cycle := find_cycle({name: self.below(name) for name in self.packages}):
            raise invalid(
                self.packages[cycle[0]].manifest.file,
                f"dependencies.{cycle[1]}",
                f"there is a cycle: {' -> '.join(cycle)}",
                "move what they share into a package of its own",
            )
