"""Choosing the Python and the files for one version of an application."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from msgspec.structs import replace
from packaging.version import Version

from xls.model.errors import Code, XlsError, suggest
from xls.sources import extras
from xls.sources.base import Context, Toolbox
from xls.sources.pypi import grammar
from xls.sources.pypi.answers import Answers
from xls.sources.pypi.closure import Closure, NeedsCompiler
from xls.sources.pypi.index import Index
from xls.sources.pypi.pins import PypiOffer, PypiPackage
from xls.sources.pypi.pip import Pip, Target, Unsolvable
from xls.sources.pypi.sdists import Builder
from xls.sources.pypi.wheels import Description

_NO_FALLBACK = (Code.NO_COMMAND, Code.NO_EXTRA, Code.BUILD_FAILED, Code.BAD_REQUIREMENT)
"""An older release that fails so is too old to stand in, and so are those before it."""


class _Descent:
    """The search for an older release, once the best one has proved impossible to install."""

    def __init__(self, offer: PypiOffer, error: XlsError) -> None:
        self.offer, self.error = offer, error
        self.has_ended = False
        self.ceilings: dict[Target, Version | None] = {}
        """The newest release below it that pip can complete from its wheels, if there is one."""


class Solver:
    def __init__(self, context: Context, toolbox: Toolbox, index: Index, builder: Builder) -> None:
        self._toolbox, self._index, self._builder = toolbox, index, builder
        self._cache, self._platform = context.cache, context.target
        self._descents: dict[PypiOffer, _Descent] = {}

    def pin(self, offer: PypiOffer) -> PypiPackage:
        """After a `no-wheel` the resolver comes back with the next release that the user allows."""
        request = replace(offer, version="")
        descent = self._descents.get(request)
        if descent and Version(offer.version) >= Version(descent.offer.version):
            descent = descent if Version(offer.version).is_prerelease else None
        try:
            return self._pin_instead(offer, descent) if descent else self._remembered(offer, None)
        except XlsError as error:
            if error.code == Code.NO_WHEEL:
                self._descents.setdefault(request, _Descent(offer, error))
            raise

    def _pin_instead(self, offer: PypiOffer, descent: _Descent) -> PypiPackage:
        best = descent.offer.version
        # As with pip, no pre-release stands in for a release.
        if descent.has_ended or Version(offer.version).is_prerelease > Version(best).is_prerelease:
            raise descent.error
        try:
            pin = self._remembered(offer, descent)
        except XlsError as error:
            descent.has_ended = error.code in _NO_FALLBACK
            raise descent.error if descent.has_ended else error from None
        self._cache.report.warn(f"taking {offer.project} {offer.version}, as {descent.error.cause}")
        return pin

    def _remembered(self, offer: PypiOffer, descent: _Descent | None) -> PypiPackage:
        answers, question = Answers(self._cache), [offer, self._platform.name]
        answer = answers.current(question)
        if answer and answer.pin:
            return answer.pin
        refusal = answer.refusal if answer else ""
        if not refusal:
            self._cache.require_network(f"the list of wheels for {offer}")
            if not descent:
                self._cache.report.step(f"resolving {offer} with pip")
            try:
                pin = self._choose(offer, descent)
                answers.keep(question, pin=pin)
                return pin
            except Unsolvable as error:
                refusal = str(error)
            if not descent:  # Otherwise it does not say why.
                answers.keep(question, refusal=refusal)
        raise XlsError(Code.NO_WHEEL, refusal, "ask for another version")

    def pin_within(self, pin: PypiPackage, versions: Mapping[str, str]) -> PypiPackage:
        """The same package with these versions of what it needs; as it is, if they do not fit."""
        own = pin.wheels[0]
        offer = PypiOffer(own.project, own.version, with_extras=pin.with_extras)
        self._cache.require_network(f"the list of wheels for {offer}")
        constraints = [f"{project}=={version}" for project, version in versions.items()]
        for target in self._index.targets():
            if target.series == pin.python:
                with suppress(NeedsCompiler, Unsolvable):
                    may_compile = bool(pin.compiler)
                    return self._pin_on(target, offer, constraints, may_compile=may_compile)
                break
        return pin

    def _choose(self, offer: PypiOffer, descent: _Descent | None) -> PypiPackage:
        """On the first Python for which nothing must be compiled, if there is one."""
        reasons: dict[str, list[str]] = {}
        postponed: list[Target] = []
        for may_compile, targets in ((False, self._index.targets()), (True, postponed)):
            for target in targets:
                try:
                    self._require_hope(target, offer, descent)
                    return self._pin_on(target, offer, (), may_compile=may_compile)
                except NeedsCompiler:
                    postponed.append(target)
                except Unsolvable as error:
                    reasons.setdefault(str(error), []).append(target.series)
        lines = [f"on Python {', '.join(series)}: {why}" for why, series in reasons.items()]
        cause = f"{offer}, or a package that it needs, has no file that fits {self._platform.name}"
        raise Unsolvable("\n  ".join([cause, *lines]))

    def _require_hope(self, target: Target, offer: PypiOffer, descent: _Descent | None) -> None:
        """Spares a run of pip for each release and Python: one run goes back through all."""
        if extras.file_digest(offer.with_extras):
            return
        version = Version(offer.version)
        listed = self._index.listing(offer.project)
        releases = [one for one in listed if Version(one.version) == version and one.fits(target)]
        if not releases:
            raise Unsolvable("it has no file for that")
        if not descent or offer.catalog or version.is_prerelease or releases[0].yanked:
            return
        if releases[0].has_wheel(target):
            if target not in descent.ceilings:
                descent.ceilings[target] = self._ceiling(target, offer)
            ceiling = descent.ceilings[target]
            if ceiling is None or version > ceiling:
                raise Unsolvable("what it needs cannot be had")

    def _ceiling(self, target: Target, offer: PypiOffer) -> Version | None:
        closure = Closure(self._cache, self._toolbox, self._builder, target, may_compile=False)
        version = Version(offer.version)
        requirements = self._requirements(offer, f"<={version.public}")
        try:
            found = closure.resolve(requirements, wheels_only=offer.project)
        except Unsolvable:
            return None
        except NeedsCompiler:
            return version
        return next(Version(one.version) for one in found if one.project == offer.project)

    def _requirements(self, offer: PypiOffer, versions: str) -> list[str]:
        """The application's own, and then those of its plugins."""
        own = ",".join(extras.own(offer.with_extras))
        if file := extras.kept_file(self._cache, offer.with_extras):
            versions = f" @ {file.absolute().as_uri()}"
        name = f"{offer.project}[{own}]" if own else offer.project
        plugins = extras.plugins(offer.with_extras, grammar.parse)
        return [name + versions, *map(self._index.requirement, plugins)]

    def _pin_on(
        self, target: Target, offer: PypiOffer, constraints: Sequence[str], *, may_compile: bool
    ) -> PypiPackage:
        requirements = self._requirements(offer, f"=={offer.version}")
        if offer.catalog:
            wheel = Pip(self._cache).program(requirements[0], target)
            return PypiPackage((wheel,), catalog=True, third_party=offer.third_party)
        closure = Closure(
            self._cache, self._toolbox, self._builder, target, may_compile=may_compile
        )
        found = closure.resolve(requirements, constraints)
        files = tuple(sorted(found, key=lambda one: one.project != offer.project))
        own = closure.describe(files[0])
        _check_request(offer, own)
        stands_alone = own.has_only_programs and len(files) == 1 and "-py3-none-" in files[0].file
        python = "" if stands_alone else target.series
        return PypiPackage(
            files, python, closure.compiler, closure.rust, with_extras=offer.with_extras
        )


def _check_request(offer: PypiOffer, own: Description) -> None:
    known = sorted(map(grammar.pypi_name, own.extras))
    for extra in extras.own(offer.with_extras):
        if extra not in known:
            listed = f"it has {', '.join(known)}" if known else "it has none"
            cause = f"{offer.project} {offer.version} has no extra called {extra}"
            raise XlsError(Code.NO_EXTRA, cause, suggest(extra, known, listed))
    if not own.has_commands:
        raise XlsError(
            Code.NO_COMMAND,
            f"{offer.project} {offer.version} has no commands of its own",
            "for a library, run `xls install python` and use its pip",
        )
