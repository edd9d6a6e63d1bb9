"""Debian as a source: the catalogue's tools, and any other package."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import XlsError, nearest
from xls.model.manifest import Manifest
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.resolve.lockfile import Locked
from xls.resolve.plan import Step
from xls.sources.base import Source, Summary
from xls.sources.debian import adapting, lock_records
from xls.sources.debian.pins import DebianPackage, DebianTool
from xls.sources.job import Job
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.sources.debian.archive import Archive

_SUPPORTING = (
    r"^(lib(?!reoffice)|(python3?|node|ruby|golang|php[\d.]*|lua|r-cran|elpa|cl|erlang|tcl)-)"
    r"|^(guile|octave|raku|gir[\d.]+)-"
    r"|-(dev|doc|prof|dbg|data|common|examples|tests?)$"
)
"""How Debian names libraries, the modules of languages, and the lesser parts of programs."""


def _not_in(suites: Sequence[str], package: Spec) -> str:
    """Said before more indexes are fetched, so that a slip of the keys need not be waited for."""
    near = nearest(package.name, catalog.names(), limit=1)
    guess = f" (did you mean {near[0]}?)" if near else ""
    return f"no {package.name} in Debian {' or '.join(suites)}{guess}; looking in the other suites"


class DebianSource(Source):
    name = "debian"
    pins = (DebianTool, DebianPackage)
    scheme = "deb"
    answers_bare_names = True

    @cached_property
    def _archive(self) -> "Archive":
        from xls.sources.debian.archive import Archive

        return Archive(self.context.config, self.context.cache, self.context.target)

    def candidates(self, package: Spec) -> Iterator[Candidate]:
        from xls.sources.debian.offers import offered

        may_be_a_slip = not catalog.has(package.name)
        searched = []
        for suite in self._archive.suites():
            searched.append(suite.name)
            offers = list(offered(suite, package))
            yield from offers
            if offers:
                may_be_a_slip = False
            elif may_be_a_slip and self._archive.must_fetch_after(suite):
                self.context.cache.report.step(_not_in(searched, package))
                may_be_a_slip = False

    def release_alias(self, pin: Pin) -> str:
        return self._archive.alias_of(pin.runtime())

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        for suite in self._archive.suites():
            for name, version, description in suite.summaries():
                text = f"{name} {description}".lower()
                if all(word in text for word in words):
                    supporting = bool(re.search(_SUPPORTING, name))
                    yield Summary(f"deb:{name}", version, description, self.name, supporting)

    def pin(self, choice: Candidate) -> Candidate:
        from xls.sources.debian.offers import has_roots, with_closure

        suites = self._archive.suites()
        return with_closure(next(suite for suite in suites if has_roots(suite, choice)), choice)

    def security_updates(self, pin: Pin, earlier: Pin) -> Sequence[str]:
        if not (isinstance(pin, DebianTool) and isinstance(earlier, DebianTool)):
            return ()
        had = {deb.name: deb.version for deb in earlier.debs}
        changed = [deb for deb in pin.debs if had.get(deb.name, deb.version) != deb.version]
        mended = set()
        for suite in self._archive.suites() if changed else ():
            if suite.release.codename in (pin.suite, earlier.suite):
                for deb in changed:
                    if suite.has_security_update(deb.name, after=had[deb.name], upto=deb.version):
                        mended.add(deb.name)
        return sorted(mended)

    def confirms(self, candidate: Candidate) -> bool:
        """A lockfile's checksums are Debian's only if a signed index that is cached has them."""
        from xls.sources.debian.offers import offered, with_closure

        config = self.context.config
        if config.set_by_project("debian.") or config.set_by_project("mirrors"):
            return False
        package = Spec(candidate.name, scheme=candidate.pin.scheme())
        for suite in self._archive.cached_suites():
            for offer in offered(suite, package):
                if (offer.version, offer.runtime) == (candidate.version, candidate.runtime):
                    with suppress(XlsError):
                        if with_closure(suite, offer).pin.gives_same(candidate.pin):
                            return True
        return False

    def align(self, tools: Sequence[Candidate]) -> Sequence[Candidate]:
        return adapting.with_one_runtime(tools)

    def join(self, tools: Sequence[Candidate], entries: Sequence[Entry]) -> Sequence[Candidate]:
        return adapting.with_add_ons(tools, [entry.manifest.interface for entry in entries])

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        assert isinstance(pin, DebianTool)
        return [Artifact(deb.file, deb.checksum, deb.size) for deb in pin.packages]

    def realise(self, job: Job) -> Entry:
        from xls.sources.debian.realise import realise_view

        return realise_view(job, lambda: self._archive, self.context.find_program)

    def remake(self, manifest: Manifest, pin: Pin) -> Candidate | None:
        """A part is made again along with a view of it."""
        if not isinstance(pin, DebianTool):
            return None
        return Candidate(
            manifest.name, manifest.version, pin, description=manifest.details.description
        )

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return lock_records.RECORDS

    def lock(self, steps: Sequence[Step]) -> Iterable[Locked]:
        return lock_records.lock([step.candidate for step in steps], self.context.target)

    def unlock(self, records: Sequence[Locked]) -> Iterable[Candidate]:
        return lock_records.unlock(records)
