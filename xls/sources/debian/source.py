"""Debian as a source: the catalogue's tools, and any other package."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from xls import catalog
from xls.catalog import Provider
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact
from xls.model.errors import XlsError, nearest
from xls.model.pins import PartPin, Pin
from xls.model.recipe import Recipe, filled
from xls.model.specs import Spec
from xls.sources.abilities import Part, Summary
from xls.sources.base import Job, Source, Toolbox, sandbox_helpers
from xls.sources.debian.pins import DebianPackage, DebianTool, recipe_for

if TYPE_CHECKING:
    from xls.archives.tree import Tree
    from xls.prefix.layout import Layout, Staging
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
    revision = 3

    @cached_property
    def _archive(self) -> "Archive":
        from xls.sources.debian.archive import Archive

        return Archive(self.context.config, self.context.cache, self.context.target)

    def versions(
        self, package: Spec, provider: Provider | None, toolbox: Toolbox
    ) -> Iterator[Candidate]:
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

    def solve(
        self, choices: Sequence[Candidate], keeping: Mapping[str, Pin], toolbox: Toolbox
    ) -> Sequence[Pin]:
        """Each tool has a closure of its own, within the suite that has offered it."""
        from xls.sources.debian.offers import has_roots, with_closure

        pins = []
        for choice in choices:
            suite = next(one for one in self._archive.suites() if has_roots(one, choice))
            self._archive.warn_if_unpatched(suite)
            pins.append(with_closure(suite, choice))
        return pins

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        return [deb.artifact for deb in _own(pin).packages]

    def download(self, job: Job, artifacts: Sequence[Artifact]) -> Sequence[Path]:
        pin = _own(job.candidate.pin)
        by_artifact = {deb.artifact: deb for deb in (*pin.for_scripts, *pin.packages)}
        debs = [by_artifact[artifact] for artifact in artifacts]
        self._archive.fetch(debs, dates=(pin.date, *pin.other_dates) if job.locked else ())
        return [self.context.cache.path_of(deb.checksum) for deb in debs]

    def helpers(self, pin: Pin) -> Sequence[str]:
        return sandbox_helpers() if _own(pin).add_ons or not _own(pin).catalog else ()

    def inputs(self, candidate: Candidate, using: Sequence[str]) -> Sequence[object]:
        pin = _own(candidate.pin)
        recipe = recipe_for(candidate.name, from_catalog=pin.catalog)
        providers = tuple(provider for provider in recipe.source if not provider.conda)
        shaping = replace(recipe, source=providers, description="", check="", check_deps=())
        rules = [shaping, *catalog.traits()]
        inputs = [candidate.version, replace(pin.undated(), suite=""), rules, catalog.policy()]
        return [*inputs, catalog.scripts()] if _may_run_scripts(pin, recipe) else inputs

    def parts(self, pin: Pin) -> Sequence[Part]:
        from xls.sources.debian.parts import parts_of

        return parts_of(_own(pin))

    def unpack(self, pin: Pin, part: Part, file: Path, into: "Tree") -> PartPin:
        from xls.sources.debian.parts import unpack

        return unpack(next(deb for deb in _own(pin).packages if deb.name == part.name), file, into)

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.sources.debian.scripts import Outcome, run_scripts
        from xls.sources.debian.view import View

        candidate, pin = job.candidate, _own(job.candidate.pin)
        recipe = recipe_for(candidate.name, from_catalog=pin.catalog)
        scripts = Outcome()
        if _may_run_scripts(pin, recipe):
            scripts = run_scripts(job, self.context, into, partial(self.download, job))
        view = View(into, candidate, recipe, job.parts, self.context.target).lay_out(scripts.root)
        if not pin.catalog:
            return replace(view, remarks=scripts.notes, partial_key=scripts.partial_key)
        if lacking := set(filled(recipe.source[0].debian, {"series": pin.series})) - {*pin.roots}:
            self.context.store.report.warn(
                f"{candidate} was chosen before its recipe had {', '.join(sorted(lacking))}; "
                "`xls upgrade`, or `xls lock --upgrade` in a project, adds that"
            )
        # A recipe's check shows that what its tool keeps of the host does no harm.
        remarks = scripts.notes + view.notes
        return replace(view, notes=(), remarks=remarks, partial_key=scripts.partial_key)

    def search(self, words: Sequence[str]) -> Iterator[Summary]:
        for suite in self._archive.suites():
            for name, version, description in suite.summaries():
                text = f"{name} {description}".lower()
                if all(word in text for word in words):
                    supporting = bool(re.search(_SUPPORTING, name))
                    yield Summary(f"deb:{name}", version, description, self.name, supporting)

    def release_alias(self, pin: Pin) -> str:
        return self._archive.alias_of(pin.runtime())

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
                        if with_closure(suite, offer).gives_same(candidate.pin):
                            return True
        return False


def _own(pin: Pin) -> DebianTool:
    assert isinstance(pin, DebianTool)
    return pin


def _may_run_scripts(pin: DebianTool, recipe: Recipe) -> bool:
    """A recipe does for its tool what scripts would, and a library's closure has no shell."""
    return bool(pin.add_ons) or not (pin.catalog or recipe.library)
