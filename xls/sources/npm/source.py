"""npm as a source: any package with its dependencies, and the catalogue's tools that name one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.manifest import Manifest
from xls.model.names import package_name, package_version
from xls.model.pins import Pin
from xls.model.recipe import Recipe, Upstream, filled
from xls.model.specs import SCRIPTS, Spec
from xls.model.versions import version_key
from xls.resolve.lockfile import Locked, damaged
from xls.resolve.plan import Step
from xls.sources.base import Source
from xls.sources.job import Job
from xls.sources.npm import engines
from xls.sources.npm.pins import LockedNpm, Module, NpmTool
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.npm.client import Client, Release

NODE = "node"
"""The catalogue's tool that runs packages, and that brings npm."""


class NpmSource(Source):
    name = "npm"
    scheme = "npm"
    pins = (NpmTool,)

    _npm = ""
    _is_finding_npm = False

    @cached_property
    def _client(self) -> "Client":
        from xls.sources.npm.client import Client

        return Client(self.context.cache, self.context.target, self._find_npm)

    def _find_npm(self) -> str:
        if not self._npm:
            self._is_finding_npm = True
            try:
                self._npm = self.context.stored_program("npm", NODE)
            finally:
                self._is_finding_npm = False
        return self._npm

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        pin = NpmTool(package.source_name, scripts=SCRIPTS in package.extras)
        return self._offers(Recipe(package.name), Upstream(npm=pin.package), pin)

    def tool_candidates(self, recipe: Recipe, upstream: Upstream) -> Iterable[Candidate]:
        if self._is_finding_npm:  # The first npm cannot come from npm.
            return ()
        pin = NpmTool(upstream.npm, catalog=True, third_party=upstream.publisher)
        return self._offers(recipe, upstream, pin)

    def _offers(self, recipe: Recipe, upstream: Upstream, pin: NpmTool) -> Iterator[Candidate]:
        for release, tag in self._releases(upstream.npm):
            on_node = (Spec(NODE, engines.as_range(release.node)),)
            yield Candidate(
                recipe.name,
                release.version,
                replace(pin, dist_tag=tag),
                description=recipe.description or release.description,
                requires=tuple(map(Spec.parse, upstream.deps)) or on_node,
                partial=True,
            )

    def _releases(self, package: str) -> Iterator[tuple["Release", str]]:
        """Each version with a tag, best first as npm itself would choose.

        They first all come with the tag "". Then each tag's version comes again, with that tag."""
        from xls.sources.npm.client import Release

        releases = {release.version: release for release in self._client.releases(package)}
        for release in sorted(releases.values(), key=lambda one: one.discouraged):
            yield release, ""
        previews = self._client.previews(package)
        for version in sorted(previews.prereleases, key=version_key, reverse=True):
            yield Release(version), ""
        for tag, version in previews.tags.items():
            yield releases.get(version, Release(version)), tag

    def pin(self, choice: Candidate) -> Candidate:
        return self._pin(choice, ())

    def pin_like(self, pinned: Candidate, model: Pin) -> Candidate:
        if not isinstance(model, NpmTool):
            return pinned
        names, theirs = {one.name for one in model.modules}, set(map(str, model.modules))
        shared = (one for one in _own(pinned.pin).modules if one.name in names)
        if theirs.issuperset(map(str, shared)):
            return pinned
        return self._pin(pinned, model.modules)

    def _pin(self, choice: Candidate, like: Sequence[Module]) -> Candidate:
        pin = _own(choice.pin)
        wanted = {pin.package: choice.version}
        for companion in _recipe_for(choice.name, pin)[1].companions:
            wanted[companion] = self._newest_for(companion, choice)
        pin = replace(pin, modules=self._client.closure(wanted, like))
        if pin.scripts:
            from xls.sources.npm.scripts import has_sources

            tarballs = self._client.download([module for module in pin.modules if module.script])
            pin = replace(pin, compiles=any(map(has_sources, tarballs)))
        return replace(choice, pin=pin, partial=False)

    def _newest_for(self, package: str, node: Candidate) -> str:
        for release, _ in self._releases(package):
            if engines.as_range(release.node).allows(node.version):
                return release.version
        raise XlsError(
            Code.NPM, f"no version of {package} runs on {node}", "ask for another version"
        )

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's checksums are the registry's only if npm has given the same ones here."""
        pin = _own(candidate.pin)
        try:
            upstream = _recipe_for(candidate.name, pin)[1]
        except XlsError:
            return False
        versions = {module.path: module.version for module in pin.modules}
        wanted = {pin.package: candidate.version}
        wanted |= {name: versions.get(name, "") for name in upstream.companions}
        needs = [Spec.parse(dep).key for dep in upstream.deps or [NODE]]
        return (
            pin.package == upstream.npm
            and pin.third_party == upstream.publisher
            and [spec.key for spec in candidate.requires] == needs
            and self._client.cached_closure(wanted) == pin.modules
        )

    def realise(self, job: Job) -> Entry:
        from xls.sources.npm.layout import make_entry

        pin = replace(_own(job.candidate.pin), dist_tag="")
        candidate = replace(job.candidate, pin=pin)
        job = replace(job, candidate=candidate)
        recipe, upstream = _recipe_for(candidate.name, pin)
        recipe = filled(recipe, {"major": candidate.version.partition(".")[0]})
        shape = replace(recipe, source=(upstream,), description="", check="", check_deps=())
        used = [*job.deps, *job.tools]
        inputs = [candidate.version, job.target.name, pin, shape, [entry.id for entry in used]]
        key = canonical_key(self.name, inputs)
        self._warn_of_scripts(candidate, pin)
        if found := job.reuse(key, [candidate.name]):
            return found[0]
        self.context.store.report.step(f"installing {candidate} from npm's package {pin.package}")
        files = self._client.download(pin.modules)
        return make_entry(job, files, recipe, upstream, job.details(key), self.context.find_program)

    def _warn_of_scripts(self, candidate: Candidate, pin: NpmTool) -> None:
        scripted = sorted({str(module) for module in pin.modules if module.script})
        if scripted and not (pin.catalog or pin.scripts):
            self.context.store.report.warn(
                f"the install scripts of {', '.join(scripted)} are not run; if something is "
                f"missing, ask for 'npm:{pin.package}[{SCRIPTS}]@{candidate.version}', "
                "which runs them in a sandbox"
            )

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        """Only the declared dependencies are asked for. They bring the entry's other ones."""
        upstream = _recipe_for(manifest.name, _own(pin))[1]
        declared = {Spec.parse(dep).name for dep in upstream.deps or [NODE]}
        requires = tuple(one for one in map(Spec.of_entry, manifest.deps) if one.name in declared)
        description = manifest.details.description
        return Candidate(
            manifest.name, manifest.version, pin, description=description, requires=requires
        )

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return {cls.name: LockedNpm}

    def lock(self, steps: Sequence[Step]) -> Iterator[Locked]:
        for step in steps:
            candidate, pin = step.candidate, _own(step.candidate.pin)
            yield LockedNpm(
                name=candidate.name,
                version=candidate.version,
                platform=self.context.target.name,
                origin=self.name,
                checksum=str(pin.modules[0].checksum),
                modules=pin.modules,
                requires=tuple(map(str, candidate.requires)),
                catalog=pin.catalog,
                third_party=pin.third_party,
                scripts=pin.scripts,
                compiles=pin.compiles,
                dist_tag=pin.dist_tag,
            )

    def unlock(self, records: Sequence[Locked]) -> Iterator[Candidate]:
        for record in records:
            assert isinstance(record, LockedNpm)
            if not record.modules:
                raise damaged(record, "it has no modules")
            first = record.modules[0]
            if (record.version, record.checksum) != (first.version, str(first.checksum)):
                raise damaged(record, "its version or checksum is not that of its first module")
            yield Candidate(
                package_name(record.name),
                package_version(record.version),
                NpmTool(
                    first.path,
                    record.modules,
                    catalog=record.catalog,
                    third_party=record.third_party,
                    scripts=record.scripts,
                    compiles=record.compiles,
                    dist_tag=record.dist_tag,
                ),
                requires=tuple(map(Spec.parse, record.requires)),
            )


def _own(pin: Pin) -> NpmTool:
    assert isinstance(pin, NpmTool)
    return pin


def _recipe_for(name: str, pin: NpmTool) -> tuple[Recipe, Upstream]:
    """The catalogue's recipe and its `[[source]]`, or those that serve any other package."""
    if not pin.catalog:
        return Recipe(name), Upstream(npm=Spec(name, scheme="npm").source_name)
    for upstream in catalog.upstreams(name):
        if upstream.npm == pin.package:
            return catalog.recipe(name), upstream
    cause = f"this xls has no recipe that takes {name} from npm:{pin.package}"
    raise XlsError(Code.NO_PACKAGE, cause, "upgrade xls")
