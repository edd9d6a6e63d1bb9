"""Choosing a release for each versioned dependency, with xls's solver."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from xls.cabin.manifest.conditions import Facts
from xls.cabin.manifest.model import VERSION, Dependency, Manifest, invalid
from xls.cabin.resolve.graph import Package
from xls.cabin.resolve.lockfile import FILE, RELOCK, Pinned
from xls.cabin.resolve.registry import Archive, Registry, Release
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.pins import ReadyMade
from xls.model.specs import Spec
from xls.model.value import Value
from xls.resolve.demands import Unsolvable
from xls.resolve.solver import solve

Request = tuple[Package, Dependency]


class Chosen(Value, frozen=True):
    release: Release
    archive: Archive | None

    def require_archive(self) -> Archive:
        if self.archive is None or not self.archive.location:
            cause = f"the registry has no archive with a checksum for {self.release.summary}"
            raise XlsError(Code.BAD_INDEX, cause, "publish it again, or use another version")
        return self.archive

    def pin(self, dependencies: Sequence[str]) -> Pinned:
        summary, checksum = self.release.summary, str(self.archive.checksum) if self.archive else ""
        return Pinned(summary.name, summary.version, "index", checksum, tuple(dependencies))


class Resolver:
    """`pins` are tried first; with `locked`, nothing else is. `patched` gives the manifest that
    stands in for a name, if one does."""

    def __init__(
        self,
        registry: Registry,
        facts: Facts,
        pins: Mapping[str, Pinned],
        patched: Callable[[str], Manifest | None],
        *,
        locked: bool,
    ) -> None:
        self._registry, self._facts, self._pins = registry, facts, pins
        self._patched, self._locked = patched, locked
        self._candidates: dict[str, list[Candidate]] = {}
        self._releases: dict[int, Release] = {}

    def choose(self, requests: Sequence[Request]) -> dict[str, Chosen]:
        specs = [Spec(dependency.name, dependency.requirement) for _, dependency in requests]
        try:
            solution = solve(specs, self._offers)
        except Unsolvable as failure:
            raise self._explain(failure, requests) from None
        releases = filter(None, (self._releases.get(id(one)) for one in solution.values()))
        return {one.summary.name: Chosen(one, self._archive(one)) for one in releases}

    def _candidate(self, manifest: Manifest) -> Candidate:
        needs = tuple(
            Spec(one.name, one.requirement)
            for one in manifest.dependencies
            if one.source == VERSION and not (one.dev or one.optional)
            if one.condition.holds(self._facts)
        )
        return Candidate(manifest.name, manifest.version, ReadyMade(), requires=needs)

    def _offers(self, package: Spec) -> Iterable[Candidate]:
        name = package.name
        if name in self._candidates:
            return self._candidates[name]
        patch = self._patched(name)
        offers = self._candidates[name] = [self._candidate(patch)] if patch else []
        pinned = self._pins[name].version if name in self._pins else None
        releases = [] if patch else self._registry.releases(name)
        for release in sorted(releases, key=lambda one: one.summary.version != pinned):
            if not release.yanked and (release.summary.version == pinned or not self._locked):
                offers.append(self._candidate(release.summary))
                self._releases[id(offers[-1])] = release
        return offers

    def _archive(self, release: Release) -> Archive | None:
        """A pin's checksum chooses among the revisions."""
        summary, pin = release.summary, self._pins.get(release.summary.name)
        if pin is None or pin.version != summary.version or not pin.checksum:
            return next(iter(release.archives), None)
        for archive in release.archives:
            if str(archive.checksum) == pin.checksum:
                return archive
        raise XlsError(
            Code.CHECKSUM,
            f"the registry's {summary} no longer has the checksum in {FILE}, {pin.checksum}",
            "if you trust the change, run `xls cabin update`",
        )

    def _explain(self, failure: Unsolvable, requests: Sequence[Request]) -> XlsError:
        names = list(dict.fromkeys(spec.name for spec, _ in failure.demands))
        reasons = []
        for spec, parent in failure.demands:
            askers = [owner.manifest for owner, one in requests if one.requirement is spec.versions]
            who = f"{parent.name} v{parent.version}" if parent else askers[0]
            reasons.append(f"{who} needs {spec.name} {spec.versions}")
        reasons += map(self._on_offer, names)
        problem = "\n  ".join(
            [f"no version of {' and '.join(names)} fits:", *dict.fromkeys(reasons)]
        )
        blamed = {*names, *(parent.name for _, parent in failure.demands if parent)}
        owner, dependency = next((one for one in requests if one[1].name in blamed), requests[0])
        remedy = RELOCK if self._locked else "correct the name, or widen a requirement"
        error = invalid(owner.manifest.file, dependency.key, problem, remedy)
        return XlsError(Code.LOCKED if self._locked else Code.NO_VERSION, error.cause, remedy)

    def _on_offer(self, name: str) -> str:
        if patch := self._patched(name):
            return f"its patch is {patch}"
        releases = self._registry.releases(name)
        versions = [one.summary.version + " (yanked)" * one.yanked for one in releases[:12]]
        text = f"the registry has {name} {', '.join(versions)}"
        text = text if versions else f"the registry has no package called {name}"
        if self._locked:
            text += f"; {FILE} has {self._pins[name].version if name in self._pins else 'none'}"
        return text
