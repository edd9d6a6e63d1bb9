"""The versions that an index has of a project, and the Pythons that they can be installed on."""

import re
from collections.abc import Iterator

from packaging.specifiers import SpecifierSet

from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.sources.base import Context, Toolbox
from xls.sources.pypi.answers import Answers
from xls.sources.pypi.pins import C_RUNTIME, PYTHON
from xls.sources.pypi.pip import Pip, Target
from xls.sources.pypi.releases import Release, releases_of

_OLDEST_GLIBC = 17
"""The glibc 2.17 that is assumed of a Python which does not come from Debian."""


class Index:
    def __init__(self, context: Context, toolbox: Toolbox) -> None:
        self._toolbox, self._cache, self._platform = toolbox, context.cache, context.target
        self._targets: list[Target] = []
        self._has_all_targets = False

    def targets(self) -> Iterator[Target]:
        """One for each series of Python that is on offer, in the order of preference."""
        seen = set()
        for target in list(self._targets):
            seen.add(target.series)
            yield target
        for python in () if self._has_all_targets else self._toolbox.offers(Spec(PYTHON)):
            match = re.match(r"(3\.\d+)(\.\d+)?", python.version)
            if match and match[1] not in seen:
                seen.add(match[1])
                version, glibc = match[1] + (match[2] or ".0"), self._glibc(python.runtime)
                target = Target(self._platform.machine, version, glibc, python.runtime)
                if target not in self._targets:
                    self._targets.append(target)
                yield target
        self._has_all_targets = True
        if not seen:
            raise XlsError(
                Code.NO_PYTHON,
                "packages from PyPI run on the catalogue's python, and no source offers that",
                "`xls install python` says what is missing",
            )

    def _glibc(self, runtime: str) -> int:
        for offer in self._toolbox.offers(Spec(C_RUNTIME)):
            if offer.runtime == runtime and (match := re.match(r"2\.(\d+)", offer.version)):
                return int(match[1])
        return _OLDEST_GLIBC

    def releases(self, project: str) -> Iterator[Release]:
        """Those with a file for a Python that is on offer, best first."""
        for release in self.listing(project):
            if release.fits_any or any(map(release.fits, self.targets())):
                yield release

    def listing(self, project: str) -> tuple[Release, ...]:
        """Those for any Python at all."""
        answers, question = Answers(self._cache), ["releases", project, self._platform.name]
        if answer := answers.current(question):
            return answer.releases
        self._cache.require_network(f"the list of {project}'s versions on PyPI")
        releases = releases_of(Pip(self._cache).files(project), self._platform.machine)
        if releases:
            answers.keep(question, releases=releases)
        return releases

    def requirement(self, spec: Spec) -> str:
        """As pip reads it. PEP 440 has no `24` or `^1.2`, so a range is spelled out."""
        name = f"{spec.name}[{','.join(spec.extras)}]" if spec.extras else spec.name
        listed = self.listing(spec.name)
        if not listed:
            raise XlsError(Code.NO_PACKAGE, f"no index has {spec.key}", "check its name")
        if not spec.versions.clauses:
            return name
        fitting = [one for one in listed if one.answers(spec.versions)]
        if not fitting:
            newest = ", ".join(one.version for one in listed[:5])
            cause = f"no version of {spec.key} fits {spec.wanted}; the newest are {newest}"
            raise XlsError(Code.NO_VERSION, cause, "ask for another version")
        # Pre-releases count only if no release fits, and yanked ones only if nothing else does.
        fitting = [one for one in fitting if one.rank == fitting[0].rank]
        if len(fitting) == 1:
            return f"{name}=={fitting[0].version}"
        lowest, highest = (one.version.partition("+")[0] for one in (fitting[-1], fitting[0]))
        unwanted = {one.version for one in listed} - {one.version for one in fitting}
        others = SpecifierSet(f">={lowest},<={highest}").filter(sorted(unwanted), prereleases=True)
        return ",".join([f"{name}>={lowest}", f"<={highest}", *(f"!={one}" for one in others)])
