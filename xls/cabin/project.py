"""A Cabin project, opened for one command: from its manifests to a graph of packages.

Most projects need no registry and no port, so the modules for those are imported when they do.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from xls.cabin.manifest import model as m
from xls.cabin.manifest.conditions import platform_facts
from xls.cabin.manifest.model import Dependency, Manifest, Workspace, invalid
from xls.cabin.manifest.workspace import Manifests, real, require_no_root_tables
from xls.cabin.observer import Observer
from xls.cabin.options import Options
from xls.cabin.resolve import graph as g
from xls.cabin.resolve import lockfile
from xls.cabin.resolve.graph import Graph, Package
from xls.cabin.resolve.lockfile import RELOCK, Lock, LockedPatch, LockedReplacement, Pinned
from xls.cabin.settings import Settings, config_files
from xls.model.errors import Code, XlsError, suggest
from xls.model.graphs import reachable
from xls.model.platform import Platform
from xls.model.report import Reporter
from xls.net.urls import Mirrors, redact

if TYPE_CHECKING:
    from xls.cabin.resolve.cache import SourceCache
    from xls.cabin.resolve.registry import Registry
    from xls.cabin.resolve.resolver import Chosen, Request


class Project:
    def __init__(
        self, options: Options, platform: Platform, report: Reporter, mirrors: Mirrors
    ) -> None:
        self.options, self.report, self._mirrors = options, report, mirrors
        self.observer, self.facts = Observer(), platform_facts(platform)
        self.manifests = Manifests(options, self.observer)
        self.root = root = self.manifests.root
        files = config_files(root.folder, root.workspace is not None, self.observer)
        self.settings = Settings(options, files)
        self.selected = self.manifests.selected(options)
        self.patches = self.settings.patches(root.file, root.patches)
        self.lock_path = root.folder / lockfile.FILE
        self._located: dict[tuple[Path, str, str], Package] = {}

    @cached_property
    def cache(self) -> SourceCache:
        from xls.cabin.resolve.cache import SourceCache

        settings, frozen = self.settings, self.options.frozen
        return SourceCache(
            settings.cache_dir, self.report, self._mirrors, offline=settings.offline, frozen=frozen
        )

    @cached_property
    def lock(self) -> Lock | None:
        return lockfile.read(self.lock_path, self.observer)

    def only_package(self) -> Manifest:
        """For the verbs that work on one. Within a member's folder, it is that member."""
        here, options = Path.cwd(), self.options
        choices = self.selected
        if not (options.package or options.workspace or options.default_members):
            members = self.manifests.members.values()
            place = self.root.folder if options.manifest_path else here
            with_manifest = (one for one in (place, *place.parents) if (one / m.FILE).exists())
            nearest = next(with_manifest, place)
            if found := [member for member in members if member.folder == nearest]:
                choices = found
            elif nearest != self.root.folder:
                cause = f"{nearest} is no member of the workspace {self.root.file}"
                raise XlsError(Code.NO_PACKAGE, cause, f"add --manifest-path {nearest / m.FILE}")
        if len(choices) != 1:
            cause = f"{len(choices)} packages of {self.root.file} are selected, and not one"
            raise XlsError(Code.USAGE, cause, "choose one with --package NAME")
        return choices[0]

    def graph(
        self,
        chosen: Mapping[str, Chosen] = {},
        *,
        dev: bool = False,
        fetch: bool = False,
        options: Options | None = None,
    ) -> Graph:
        """Without `fetch`, nothing is downloaded, and what would have to be has no sources.
        `options` may select otherwise than the command line has."""
        options = options or self.options

        def locate(owner: Package, dependency: Dependency) -> Package | None:
            if dependency.source == m.VERSION:
                return self._versioned(owner, dependency, chosen.get(dependency.name), fetch)
            if owner.origin == g.REGISTRY:
                problem = "a registry's package may depend only on versions"
                raise invalid(owner.manifest.file, dependency.key, problem, "use another version")
            if dependency.source == m.PATH:
                package = self._local(owner.manifest, dependency)
            else:
                package = self._ported(owner.manifest, dependency, fetch)
            if package.name != dependency.name:
                problem = f"{package.manifest.file} is the package {package.name}"
                raise invalid(owner.manifest.file, dependency.key, problem, "use that name")
            return package

        roots = [Package(manifest, g.MEMBER) for manifest in self.manifests.selected(options)]
        return Graph(roots, options, self.facts, locate, dev=dev)

    def _local(self, owner: Manifest, dependency: Dependency) -> Package:
        key = owner.file, dependency.key, dependency.path
        if key not in self._located:
            file = owner.folder / dependency.path / m.FILE
            if not self.observer.exists(file):
                problem = f"{file} does not exist"
                raise invalid(owner.file, dependency.key, problem, "correct its path")
            manifest = self.manifests.load(real(file.parent))
            is_member = self.manifests.members.get(manifest.name) is manifest
            if not is_member:
                require_no_root_tables(manifest)
            self._located[key] = Package(manifest, g.MEMBER if is_member else g.LOCAL)
        return self._located[key]

    def _ported(self, owner: Manifest, dependency: Dependency, fetch: bool) -> Package:
        from xls.cabin.resolve import ports

        port = ports.find(owner, dependency, self.observer)
        manifest = self.manifests.load(port.prepare(self.cache)) if fetch else port.overlay
        return Package(manifest, g.PORTED)

    def patched(self, name: str) -> Manifest | None:
        patch = self.patches.get(name)
        if patch is None:
            return None
        if not self.observer.exists(patch.file.parent / patch.path / m.FILE):
            problem = f"{patch.folder} has no {m.FILE}"
            raise invalid(patch.file, f"patch.{name}", problem, "correct its path")
        manifest = self.manifests.load(patch.folder)
        if manifest.name != name:
            problem = f"{manifest.file} is the package {manifest.name}"
            raise invalid(patch.file, f"patch.{name}", problem, "give both the same name")
        return manifest

    def _versioned(
        self, owner: Package, dependency: Dependency, chosen: Chosen | None, fetch: bool
    ) -> Package | None:
        if patch := self.patched(dependency.name):
            if not dependency.requirement.allows(patch.version):
                problem = f"it needs {dependency.requirement}, and its patch is {patch}"
                remedy = "change one of them, or use --no-patches"
                raise invalid(owner.manifest.file, dependency.key, problem, remedy)
            return Package(patch, g.PATCHED)
        if chosen is None or not dependency.requirement.allows(chosen.release.summary.version):
            return None
        summary = chosen.release.summary
        if not fetch:
            return Package(summary, g.REGISTRY, is_summary=True)
        archive = chosen.require_archive()
        needs = {dev: _requirements(summary, dev=dev) for dev in (False, True)}
        # Cabin's older archives leave `workspace = true` for the index to fill in.
        workspace = Workspace(dependencies=needs[False], dev_dependencies=needs[True])
        manifest = self.manifests.load(self.cache.sources(archive, str(summary)), workspace)
        if str(manifest) != str(summary):
            cause = f"the registry's archive of {summary} holds {manifest}"
            raise XlsError(Code.BAD_INDEX, cause, "publish it again, or use another version")
        return Package(manifest, g.REGISTRY, is_zipped=archive.format == "zip")

    def fetched(self, *, dev: bool = False) -> Graph:
        """The whole graph, with all its sources."""
        graph = self.graph(dev=dev, fetch=True)
        if not self._needs_lock(graph):
            return graph
        graph = self.graph(self._relock(dev=dev), dev=dev, fetch=True)
        if graph.unresolved:
            owner, dependency = graph.unresolved[0]
            problem = "the registry's index says otherwise"
            raise invalid(owner.manifest.file, dependency.key, problem, "publish it again")
        return graph

    def resolve(self, *, always_lock: bool = False) -> dict[str, Chosen]:
        """Choose releases and bring the lock up to date. A project that needs none gets no lock,
        unless `always_lock`."""
        if always_lock or self._needs_lock(self.graph()):
            return self._relock(dev=False)
        return {}

    def _needs_lock(self, graph: Graph) -> bool:
        """A lock that exists also records the patches."""
        return bool(graph.unresolved or (self.patches and self.lock))

    def _relock(self, *, dev: bool) -> dict[str, Chosen]:
        if self.settings.locked and self.lock is None:
            raise XlsError(Code.LOCKED, f"{self.lock_path} does not exist", RELOCK)
        pins = self.lock.pins if self.lock else {}
        chosen, found = self._choose(pins, self.options, dev=dev)
        self._save(self._lock_for(pins | found, chosen))
        return chosen

    def update(self, names: Collection[str] | None) -> dict[str, Chosen]:
        """Resolve without the pins of these direct dependencies; with None, without any."""
        declared = self._declared_names()
        for name in names or ():
            if name not in declared:
                cause = f"{name} is no direct dependency with a version"
                remedy = suggest(name, declared, "name one of those, or update them all")
                raise XlsError(Code.NO_PACKAGE, cause, remedy)
        old = self.lock.pins if self.lock else {}
        pins = {name: pin for name, pin in old.items() if names and name not in names}
        chosen, found = self._choose(pins, self.options, dev=False)
        if old.keys() - chosen.keys():  # Some pins are for other members, features or tests.
            everything = Options(workspace=True, all_features=True)
            try:
                wider, found = self._choose(pins, everything, dev=True)
                chosen = {name: one for name, one in wider.items() if name in {*old, *chosen}}
            except XlsError as error:
                if error.code != Code.NO_VERSION:
                    raise
                self.report.warn(f"the pins that the selection does not need stay: {error.cause}")
        self._save(self._lock_for(old | found, chosen))
        return chosen

    def _choose(
        self, pins: Mapping[str, Pinned], options: Options, *, dev: bool
    ) -> tuple[dict[str, Chosen], dict[str, Pinned]]:
        """The release of each versioned package that `options` select, and its pin."""
        from xls.cabin.resolve.resolver import Resolver

        graph = self.graph(dev=dev, options=options)
        if not graph.unresolved:
            return {}, {}
        registry = self._registry(graph.unresolved[0])
        resolver = Resolver(registry, self.facts, pins, self.patched, locked=self.settings.locked)
        requests: list[Request] = []
        # A patch that only a registry's package leads to may ask for more.
        while fresh := [request for request in graph.unresolved if request not in requests]:
            requests += fresh
            chosen = resolver.choose(requests)
            graph = self.graph(chosen, dev=dev, options=options)
        chosen = {name: one for name, one in sorted(chosen.items()) if name in graph.packages}
        return chosen, {name: one.pin(graph.below(name)) for name, one in chosen.items()}

    def _registry(self, request: Request) -> Registry:
        from xls.cabin.resolve.registry import Registry

        index, _ = self.settings.index()
        if index is None:
            owner, dependency = request
            remedy = "with index-path or index-url under [registry] in .cabin/config.toml"
            if self.options.start is None:  # `xls build` lacks these flags.
                remedy = f"with --index-path DIR or --index-url URL, or {remedy}"
            problem = "it has a version, and no registry is set"
            raise invalid(owner.manifest.file, dependency.key, problem, f"name one {remedy}")
        if index.kind == "index-url" and self.settings.offline:
            raise XlsError(
                Code.OFFLINE,
                f"the registry {redact(index.location)} needs the network, which is switched off",
                "run `xls cabin vendor` once, and then use --index-path vendor",
            )
        return Registry(index, self.observer)

    def _lock_for(self, known: Mapping[str, Pinned], chosen: Collection[str]) -> Lock:
        """Pins that only another selection, a feature or the tests need are kept."""
        pins = {name: pin for name, pin in known.items() if name not in self.patches}
        edges = {name: pin.dependencies for name, pin in pins.items()}
        wanted = reachable([*chosen, *self._declared_names()], edges)
        patches = [
            LockedPatch(name, manifest.version, "path", patch.provenance, patch.path)
            for name, patch in sorted(self.patches.items())
            if (manifest := self.patched(name))
        ]
        replacements = [
            LockedReplacement(
                redact(one.original.written),
                one.original.kind,
                redact(one.replacement.written),
                one.replacement.kind,
                one.provenance,
            )
            for one in self.settings.index()[1]
        ]
        if self.lock and not replacements and (self.options.index_path or self.options.index_url):
            replacements = list(self.lock.source_replacement)  # The flag is for this command alone.
        kept = tuple(pin for name, pin in sorted(pins.items()) if name in wanted)
        return Lock(lockfile.FORMAT, kept, tuple(patches), tuple(replacements))

    def _declared_names(self) -> set[str]:
        """Every versioned dependency of the members, and of the local packages that they name."""
        queue = [*self.manifests.members.values(), *filter(None, map(self.patched, self.patches))]
        seen, names = {manifest.folder for manifest in queue}, set()
        for manifest in queue:
            for dependency in manifest.dependencies:
                folder = real(manifest.folder / dependency.path)
                if dependency.source == m.VERSION:
                    names.add(dependency.name)
                elif folder not in seen and self.observer.exists(folder / m.FILE):
                    seen.add(folder)
                    if dependency.source == m.PATH:
                        queue.append(self.manifests.load(folder))
        return names

    def _save(self, new: Lock) -> None:
        old = self.lock
        if not self.settings.locked:
            if new != old:
                lockfile.write(self.lock_path, new, self.observer)
                self.lock = new
            return
        assert old
        # The solver has seen to the pins.
        for what, before, after in (
            ("patches", old.patch, new.patch),
            ("source replacements", old.source_replacement, new.source_replacement),
        ):
            if set(before) != set(after):
                raise XlsError(
                    Code.LOCKED, f"the {what} differ from those in {self.lock_path}", RELOCK
                )


def _requirements(summary: Manifest, *, dev: bool) -> dict[str, str]:
    return {one.name: str(one.requirement) for one in summary.dependencies if one.dev == dev}
