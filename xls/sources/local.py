"""The lockfile's record of a package that is made from local files."""

from xls.model.platform import Platform
from xls.resolve.lockfile import Locked
from xls.resolve.plan import Step


class LockedFiles(Locked, frozen=True):
    """It holds the files' digest, and not where they are."""

    dependencies: tuple[str, ...] = ()

    @classmethod
    def of(cls, step: Step, origin: str, digest: str, target: Platform) -> "LockedFiles":
        needed = (one.candidate for one in (*step.deps, *step.tools))
        return cls(
            name=step.candidate.name,
            version=step.candidate.version,
            platform=target.name,
            origin=origin,
            checksum=f"blake3:{digest}",
            dependencies=tuple(sorted({f"{one.name} {one.version}" for one in needed})),
        )
