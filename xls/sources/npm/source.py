"""npm as a source: any package with its dependencies, and the catalogue's tools that name one."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider, Tool
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import Code, XlsError
from xls.model.pins import Pin
from xls.model.recipe import filled
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.net.cache import Cache
from xls.sources import extras
from xls.sources.base import Helpers, Job, Source, Toolbox, sandbox_helpers
from xls.sources.npm import engines, grammar
from xls.sources.npm.grammar import SCRIPTS
from xls.sources.npm.pins import VERSION, Module, NpmTool

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging
    from xls.sources.npm.client import Client, Release, Wanted

NODE = "node"
"""The catalogue's tool that runs packages, and that brings npm."""


class NpmSource(Source):
    name = "npm"
    inputs_name_platform = True
    scheme = grammar.SCHEME
    pins = (NpmTool,)
    takes_plugins = True
    revision = 1

    _is_finding_npm = False

    @classmethod
    def parse(cls, text: str) -> Spec:
        return grammar.parse(text)

    def _client(self, helpers: Helpers | None) -> "Client":
        """With no `helpers`, it can only tell what npm has said before."""
        from xls.sources.npm.client import Client

        def find_npm() -> str:
            assert helpers
            self._is_finding_npm = True
            try:
                return helpers.stored_program("npm", NODE)
            finally:
                self._is_finding_npm = False

        return Client(self.context.cache, self.context.target, find_npm)

    def spec_of_file(self, path: Path) -> Spec | None:
        from xls.sources.npm.packages import packed_manifest

        manifest = packed_manifest(path)
        if manifest is None:
            return None
        name, version = manifest.get("name"), manifest.get("version")
        if not (isinstance(name, str) and isinstance(version, str) and VERSION.fullmatch(version)):
            cause = f"the package.json in {path} lacks a name or a sound version"
            raise XlsError(Code.BAD_PACKAGE, cause, "add them, and run `npm pack` again")
        grammar.npm_name(name)
        extra = extras.keep_file(self.context.cache, path, "sha512", "package.tgz")
        return self.parse(f"{name}[{extra}]@={version}")

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterator[Candidate]:
        if self._is_finding_npm:  # The first npm cannot come from npm.
            return
        others = tuple(extra for extra in package.extras if extra != SCRIPTS)
        pin = NpmTool(package.source_name, scripts=SCRIPTS in package.extras, with_extras=others)
        if provider:
            pin = NpmTool(provider.npm, catalog=True, third_party=provider.publisher)
        declared = tuple(map(Spec.parse, provider.deps if provider else ()))
        releases = _releases(self._client(toolbox), pin.package)
        if extras.file_digest(others):
            releases = _packed(extras.kept_file(self.context.cache, others))
        for release, tag in releases:
            yield Candidate(
                package.name,
                release.version,
                replace(pin, dist_tag=tag),
                description=release.description,
                requires=declared or (Spec(NODE, engines.as_range(release.node)),),
                partial=True,
            )

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """Each package has a tree of its own."""
        client, pins = self._client(toolbox), []
        for choice in choices:
            wanted = _wanted(client, choice, self.context.cache)
            pin, model = _closure(client, choice, wanted, ()), keeping.get(choice.key)
            if isinstance(model, NpmTool) and _differs(pin.modules, model.modules):
                pin = _closure(client, choice, wanted, model.modules)
            pins.append(pin)
        return pins

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        """npm finds each tarball by its package's name, and tells no size."""
        return [Artifact(str(module), module.checksum, 0) for module in _own(pin).modules]

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        pin, cache = _own(job.candidate.pin), self.context.cache
        extras.require_file(cache, pin.with_extras, pin.modules[0].checksum, str(job.candidate))
        return self._client(job.helpers).download(pin.modules)

    def helpers(self, pin: Pin) -> Sequence[str]:
        return [NODE, *sandbox_helpers()] if _own(pin).scripts else [NODE]

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        recipe, provider = _recipe_for(candidate)
        shape = replace(recipe, source=(provider,), description="", check="", check_deps=())
        return [candidate.version, self.context.target.name, candidate.pin.public(), shape, using]

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.sources.npm.layout import lay_out

        pin = _own(job.candidate.pin)
        scripted = sorted({str(module) for module in pin.modules if module.script})
        if scripted and not (pin.catalog or pin.scripts):
            self.context.store.report.warn(
                f"the install scripts of {', '.join(scripted)} are not run; if something is "
                f"missing, ask for 'npm:{pin.package}[{SCRIPTS}]@{job.candidate.version}', "
                "which runs them in a sandbox"
            )
        return lay_out(job, files, *_recipe_for(job.candidate), self.context, into)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's checksums are the registry's only if npm has given the same ones here."""
        from xls.sources.npm.client import Wanted

        pin, provider = _own(candidate.pin), _recipe_for(candidate)[1]
        versions = {module.path: module.version for module in pin.modules}
        plugins = (one.source_name for one in extras.plugins(pin.with_extras, grammar.parse))
        wanted = Wanted(
            {pin.package: candidate.version} | {name: versions.get(name, "") for name in plugins},
            {name: versions.get(name, "") for name in provider.companions},
        )
        needs = [Spec.parse(dep).key for dep in provider.deps or [NODE]]
        return (
            pin.package == provider.npm
            and not extras.file_digest(pin.with_extras)
            and pin.third_party == provider.publisher
            and [spec.key for spec in candidate.requires] == needs
            and self._client(None).cached_closure(wanted) == pin.modules
        )


def _own(pin: Pin) -> NpmTool:
    assert isinstance(pin, NpmTool)
    return pin


def _recipe_for(candidate: Candidate) -> tuple[Tool, Provider]:
    """The catalogue's recipe and its `[[source]]`, or those that serve any other package."""
    name, pin = candidate.name, _own(candidate.pin)
    if not pin.catalog:
        return Tool(name), Provider(npm=pin.package_called(name).source_name)
    recipe, provider = catalog.provided(name, "npm", pin.package)
    return filled(recipe, {"major": candidate.version.partition(".")[0]}), provider


def _releases(client: "Client", package: str) -> Iterator[tuple["Release", str]]:
    """Each version with a tag, best first as npm itself would choose.

    They first all come with the tag "". Then each tag's version comes again, with that tag."""
    from xls.sources.npm.client import Release

    releases = {release.version: release for release in client.releases(package)}
    for release in sorted(releases.values(), key=lambda one: one.discouraged):
        yield release, ""
    previews = client.previews(package)
    for version in sorted(previews.prereleases, key=version_key, reverse=True):
        yield Release(version), ""
    for tag, version in previews.tags.items():
        yield releases.get(version, Release(version)), tag


def _packed(tarball: Path | None) -> Iterator[tuple["Release", str]]:
    from xls.sources.npm.client import Release
    from xls.sources.npm.packages import packed_manifest

    if tarball and (manifest := packed_manifest(tarball)):
        listed = manifest.get("engines")
        node = listed.get("node", "") if isinstance(listed, dict) else ""
        yield Release(manifest["version"], str(node)), ""


def _wanted(client: "Client", choice: Candidate, cache: Cache) -> "Wanted":
    from xls.sources.npm.client import Wanted

    pin = _own(choice.pin)
    roots = {pin.package: choice.version}
    for plugin in extras.plugins(pin.with_extras, grammar.parse):
        roots.setdefault(plugin.source_name, _best_of(client, plugin))
    companions = _recipe_for(choice)[1].companions
    newest = {name: _newest_for(client, name, choice) for name in companions}
    return Wanted(roots, newest, extras.kept_file(cache, pin.with_extras))


def _best_of(client: "Client", plugin: Spec) -> str:
    seen = False
    for release, tag in _releases(client, plugin.source_name):
        seen = True
        if plugin.versions.is_exact(tag) if tag else plugin.versions.allows(release.version):
            return release.version
    cause = f"the registry has no {plugin if seen else plugin.key}"
    raise XlsError(Code.NOT_ON_NPM, cause, f"check the plugin's {'range' if seen else 'name'}")


def _closure(
    client: "Client", choice: Candidate, wanted: "Wanted", like: Sequence[Module]
) -> NpmTool:
    pin = replace(_own(choice.pin), modules=client.closure(wanted, like))
    if pin.scripts:
        from xls.sources.npm.scripts import has_sources

        tarballs = client.download([module for module in pin.modules if module.script])
        pin = replace(pin, compiles=any(map(has_sources, tarballs)))
    return pin


def _newest_for(client: "Client", package: str, node: Candidate) -> str:
    for release, _ in _releases(client, package):
        if engines.as_range(release.node).allows(node.version):
            return release.version
    raise XlsError(Code.NPM, f"no version of {package} runs on {node}", "ask for another version")


def _differs(modules: Sequence[Module], model: Sequence[Module]) -> bool:
    """Whether a package that both have is there in a version that `model` lacks."""
    names, versions = {one.name for one in model}, set(map(str, model))
    return any(one.name in names and str(one) not in versions for one in modules)
