"""`xls outdated`: which installed tools have a newer version on offer."""

from collections.abc import Iterator, Sequence

from xls.envs.environment import Environment
from xls.model.candidate import Candidate
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import is_prerelease, version_key
from xls.operations.finding import as_candidates
from xls.operations.resolver import Preferences, Resolver
from xls.sources.registry import Sources


class Outdated(Value, frozen=True):
    name: str
    env: str
    spec: str
    installed: str
    wanted: str
    """What an upgrade within its range gives."""
    latest: str
    """The newest release of any range."""
    security: tuple[str, ...]
    """Its packages to which that upgrade brings a security update."""


def outdated(envs: Sequence[Environment], sources: Sources) -> Iterator[Outdated]:
    for env in envs:
        active = env.contents().active
        for key, present in as_candidates(active.values(), sources).items():
            row = _compare(present, Spec.parse(active[key].spec), env, sources)
            if row.security or {row.wanted, row.latest} != {row.installed}:
                yield row


def _compare(present: Candidate, spec: Spec, env: Environment, sources: Sources) -> Outdated:
    resolver = Resolver(sources, Preferences({spec.key: [present]}, upgrade={present.name}))
    wanted = resolver.resolve([spec])[0].candidate
    versions = [present.version, wanted.version]
    for offer in resolver.offers(spec.package):
        is_usable = not (offer.problem or offer.yanked or offer.by_hash_only)
        if is_usable and not is_prerelease(offer.version):
            versions.append(offer.version)
    return Outdated(
        name=spec.key,
        env=env.name,
        spec=str(spec),
        installed=present.version,
        wanted=wanted.version,
        latest=max(versions, key=version_key),
        security=tuple(wanted.pin.security_updates(present.pin)),
    )
