"""`xls outdated`: which tools have a newer version on offer."""

from collections.abc import Iterator, Mapping

from xls.envs.environment import Environment
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import is_prerelease, version_key
from xls.operations.lock import resolve_project
from xls.operations.lookup import as_candidates
from xls.project.model import Project
from xls.resolve.answers import Answers, Preferences
from xls.resolve.resolver import resolve
from xls.sources.abilities import Distribution
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec


class Outdated(Value, frozen=True):
    name: str
    env: str
    spec: str
    installed: str
    """In a project, the version that is locked."""
    wanted: str
    """What an upgrade within its range gives."""
    latest: str
    """The newest release of any range."""
    security: tuple[str, ...]
    """Its packages to which that upgrade brings a security update."""


class Review:
    """Compares tools with what is on offer. A source that fails hides no other's answers."""

    def __init__(self) -> None:
        self.rows: list[Outdated] = []
        self.compared = 0
        self.failures: dict[str, XlsError] = {}
        """By key, the tools that may have newer versions than were seen."""

    def add_environment(self, env: Environment, sources: Sources) -> None:
        active = env.contents().active
        sources = sources.refreshed()
        present = as_candidates(active.values(), sources)
        tools = {parse_spec(active[key].spec): one for key, one in present.items()}
        for spec in tools:
            self._add(spec, tools, env.name, sources, for_lock=False)

    def add_project(self, project: Project, sources: Sources) -> None:
        """Its lockfile is compared, so it need not be installed."""
        try:
            resolution = resolve_project(project, sources, alone=True)
        except XlsError as error:
            self.failures["the project"] = error
            return
        if resolution.changes:
            sources.context.store.report.warn(
                f"{project.lock_path} is missing or out of date; "
                "comparing what `xls lock` would write"
            )
        sources = sources.refreshed()
        chosen = resolution.choices[sources.target]
        tools = dict(zip(chosen.specs, (step.candidate for step in chosen.steps), strict=True))
        for spec, present in tools.items():
            if not present.patch:
                self._add(spec, tools, str(project.folder), sources, for_lock=True)

    def _add(
        self,
        spec: Spec,
        tools: Mapping[Spec, Candidate],
        env_name: str,
        sources: Sources,
        *,
        for_lock: bool,
    ) -> None:
        present = tools[spec]
        self.compared += 1
        source = sources.of(present.pin) if present.pin.from_registry else None
        if source and source.name in sources.switched_off(spec):
            self.failures[spec.key] = sources.context.config.switched_off(source.name, spec.key)
            return
        # Those that share its root have a say in what an upgrade gives.
        fellows = [one for one, tool in tools.items() if one != spec and tool.pin.fellows()]
        specs = [spec, *fellows] if present.pin.fellows() else [spec]
        kept = {one.key: [tools[one]] for one in specs}
        preferences = Preferences(kept, {present.name}, for_lock=for_lock)
        wanted = present
        security: tuple[str, ...] = ()
        versions = [present.version]
        try:
            wanted = resolve(specs, sources, preferences)[0].candidate
            versions.append(wanted.version)
            if isinstance(source, Distribution):
                security = tuple(source.security_updates(wanted.pin, present.pin))
            for version in _releases(Answers(sources, preferences), spec):
                versions.append(version)  # One by one, so that those before a failure count.
        except XlsError as error:
            self.failures[spec.key] = error
        latest = max(versions, key=version_key)
        if security or {wanted.version, latest} != {present.version}:
            row = Outdated(
                name=spec.key,
                env=env_name,
                spec=str(spec),
                installed=present.version,
                wanted=wanted.version,
                latest=latest,
                security=security,
            )
            self.rows.append(row)

    def require_complete(self) -> None:
        if self.failures:
            first = next(iter(self.failures.values()))
            causes = dict.fromkeys(error.cause for error in self.failures.values())
            lines = [f"{', '.join(self.failures)} could not be checked in full:", *causes]
            raise XlsError(first.code, "\n  ".join(lines), first.remedy)


def _releases(answers: Answers, spec: Spec) -> Iterator[str]:
    for offer in answers.look_up(spec.package):
        is_usable = not (offer.problem or offer.yanked or offer.exact_only or offer.by_hash_only)
        if is_usable and not is_prerelease(offer.version):
            yield offer.version
