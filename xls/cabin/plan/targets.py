"""What each target's `deps` lead to, and whether those go together."""

from collections.abc import Iterable, Sequence

from xls.cabin.manifest import model as m
from xls.cabin.manifest.languages import CXX, C, Language
from xls.cabin.manifest.model import Dependency, Interface, Target, Use, invalid
from xls.cabin.resolve.graph import Graph, Package
from xls.model.errors import XlsError, suggest
from xls.model.graphs import find_cycle, post_order, reachable, ways
from xls.model.value import Value


class Unit(Value, frozen=True):
    """A target, with its package."""

    package: Package
    target: Target

    @property
    def label(self) -> str:
        return f"{self.package.name}:{self.target.name}"

    def invalid(self, key: str, problem: str, remedy: str) -> XlsError:
        where = f"target.{self.target.name}{'.' if key else ''}{key}"
        return invalid(self.package.manifest.file, where, problem, remedy)


def of_kinds(graph: Graph, kinds: Sequence[str]) -> list[Unit]:
    """Those of the selected packages, in order of package and name."""
    units = (
        Unit(root, target) for root in graph.roots for target in root.manifest.targets.values()
    )
    fitting = (unit for unit in units if unit.target.kind in kinds)
    return sorted(fitting, key=lambda unit: (unit.package.name, unit.target.name))


def lacking(graph: Graph, unit: Unit) -> list[str]:
    enabled = graph.features[unit.package.name]
    return [name for name in unit.target.required_features if name not in enabled]


def require_features(graph: Graph, unit: Unit) -> None:
    if missing := lacking(graph, unit):
        remedy = (
            f"add --features {','.join(missing)}, or ask for it where the package is depended on"
        )
        raise unit.invalid("required-features", f"{', '.join(missing)} is not on", remedy)


class Closure:
    """The `goals`, and every target that they reach."""

    def __init__(self, graph: Graph, goals: Sequence[Unit]) -> None:
        self.graph, self.goals = graph, list(goals)
        self.units = {unit.label: unit for unit in goals}
        self._edges: dict[str, list[str]] = {}
        self._public: dict[str, list[str]] = {}
        queue = list(goals)
        for unit in queue:
            edges = self._edges[unit.label] = []
            for use in unit.target.deps:
                if (used := self._meaning(unit, use)) is None:
                    continue
                require_features(graph, used)
                edges.append(used.label)
                if use.public:
                    self._public.setdefault(unit.label, []).append(used.label)
                if self.units.setdefault(used.label, used) is used:
                    queue.append(used)
        if cycle := find_cycle(self._edges):
            problem = f"there is a cycle: {' -> '.join(cycle)}"
            raise self.units[cycle[0]].invalid("deps", problem, "remove one of these")
        self._check_links()
        for unit in queue:
            self._check_standards(unit)

    def nearest_first(self, unit: Unit) -> list[Unit]:
        """The libraries that it reaches."""
        return self._libraries(list(ways([unit.label], self._edges))[1:])

    def link_order(self, unit: Unit) -> list[Unit]:
        """The same, each before what it needs."""
        return self._libraries(reversed(post_order(self._edges[unit.label], self._edges)))

    def _libraries(self, labels: Iterable[str]) -> list[Unit]:
        units = (self.units[label] for label in labels)
        return [unit for unit in units if unit.target.kind in m.LINKABLE]

    def _meaning(self, unit: Unit, use: Use) -> Unit | None:
        """The target that an item of `deps` names; None if it is only for another platform."""
        owner = unit.package
        name, colon, target = use.name.rpartition(":")
        if not colon and target in owner.manifest.targets:
            return Unit(owner, owner.manifest.targets[target])
        name = name if colon else target
        package = owner if colon and name == owner.name else self._dependency(unit, name)
        if package is None:
            return None
        targets = package.manifest.targets
        if colon and target not in targets:
            remedy = suggest(target, targets, f"it has {', '.join(targets) or 'none'}")
            raise unit.invalid("deps", f"{name} has no target called {target}", remedy)
        if colon:
            return Unit(package, targets[target])
        libraries = [one for one in targets.values() if one.kind in m.LINKABLE]
        if len(libraries) != 1:
            named = " or ".join(f'"{name}:{one.name}"' for one in libraries)
            remedy = f"write {named}" if named else "remove it, or give that package a library"
            raise unit.invalid("deps", f"{name} has {len(libraries)} libraries", remedy)
        return Unit(package, libraries[0])

    def _dependency(self, unit: Unit, name: str) -> Package | None:
        manifest, graph = unit.package.manifest, self.graph
        is_for_development = unit.target.kind in (m.TEST, m.EXAMPLE)

        def among(listed: Iterable[Dependency]) -> list[Dependency]:
            return [
                one for one in listed if one.name == name and (is_for_development or not one.dev)
            ]

        live, declared = among(graph.edges[manifest.name]), among(manifest.dependencies)
        if live and live[0].source == m.SYSTEM:
            remedy = "remove it here; its flags reach the whole package"
            raise unit.invalid("deps", f"{name} is a system dependency", remedy)
        if live:
            return graph.packages[name]
        if among(graph.declared(unit.package)):
            remedy = f'turn on a feature with "dep:{name}", and list that in required-features'
            raise unit.invalid("deps", f"the optional dependency {name} is not on", remedy)
        if declared:
            return None
        names = {*manifest.targets, *(one.name for one in manifest.dependencies)}
        if name in {one.name for one in manifest.dependencies}:
            problem = f"{name} is a dev-dependency, which only tests and examples see"
            raise unit.invalid("deps", problem, "move it to [dependencies]")
        remedy = suggest(name, names, "declare it in [dependencies]")
        raise unit.invalid("deps", f"there is no target or dependency called {name}", remedy)

    def _check_links(self) -> None:
        claims: dict[str, Unit] = {}
        for package in self.graph.packages.values():
            for target in package.manifest.targets.values():
                unit = Unit(package, target)
                if not target.links or lacking(self.graph, unit):
                    continue
                if (other := claims.setdefault(target.links, unit)) is not unit:
                    problem = f"{other.label} links {target.links} too"
                    raise unit.invalid("links", problem, "depend on only one of the two")

    def _check_standards(self, consumer: Unit) -> None:
        languages = consumer.target.languages
        visible = reachable(self._edges[consumer.label], self._public)
        declared = consumer.package.manifest.dependencies
        excused = {one.name for one in declared if one.ignore_interface_standard}
        for used in self.nearest_first(consumer):
            is_bound = used.label in visible and used.package.name not in excused
            for language in languages:
                interface = _interface(used.target, language, is_alone=len(languages) == 1)
                standard = consumer.target.standard(language)
                if interface is None or interface.allows(language, standard):
                    continue
                key = f"{language.key}-standard"
                if interface.lowest:
                    problem = f"it is compiled as {standard}, and {used.label} needs {interface}"
                    remedy = f"change its {key}, or that library's interface-{key}"
                    raise consumer.invalid(key, problem, remedy)
                if is_bound:
                    problem = f"{used.label} has no interface for {language.title}"
                    remedy = f"give it interface-{key}, or set ignore-interface-standard = true"
                    raise consumer.invalid("deps", problem, f"{remedy} on the dependency")


def _interface(target: Target, language: Language, *, is_alone: bool) -> Interface | None:
    """The standards of `language` in which a library can be used; None if it sets no limit.
    `is_alone` says that the target which uses it has no source in the other language."""
    declared, own = target.interfaces.get(language.key), target.languages
    if declared:
        applies = language in own or not own or is_alone or not declared.lowest
        return declared if applies else None
    if not (target.standards or target.interfaces):
        return None
    if language in own:
        return Interface(target.standard(language))
    is_cxx_only = own == (CXX,) or (not own and CXX.key in target.interfaces)
    return Interface() if language is C and is_alone and is_cxx_only else None
