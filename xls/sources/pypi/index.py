"""The versions that an index has of a project, and the Python and wheels for one of them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from xls.model.errors import Code, XlsError, suggest
from xls.model.specs import Spec
from xls.sources.base import Context, Toolbox
from xls.sources.pypi.answers import Answers
from xls.sources.pypi.grammar import pypi_name
from xls.sources.pypi.pins import C_RUNTIME, PYTHON, PypiOffer, PypiPackage
from xls.sources.pypi.pip import Pip, Target, Unsolvable
from xls.sources.pypi.releases import Release, releases_of

if TYPE_CHECKING:
    from xls.sources.pypi.sdists import Builder
    from xls.sources.pypi.wheels import Description

_OLDEST_GLIBC = 17
"""The glibc 2.17 that is assumed of a Python which does not come from Debian."""


class Index:
    def __init__(
        self, context: Context, toolbox: Toolbox, builder: Callable[[], "Builder"]
    ) -> None:
        self._toolbox, self._builder = toolbox, builder
        self._context, self._cache = context, context.cache
        self._pip, self._answers = Pip(context.cache), Answers(context.cache)

    def _targets(self) -> Iterator[Target]:
        """One for each series of Python that is on offer, in the order of preference."""
        seen = set()
        for python in self._toolbox.offers(Spec(PYTHON)):
            match = re.match(r"(3\.\d+)(\.\d+)?", python.version)
            if match and match[1] not in seen:
                seen.add(match[1])
                version = match[1] + (match[2] or ".0")
                glibc = self._glibc(python.runtime)
                yield Target(self._context.target.machine, version, glibc, python.runtime)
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
        question = ["releases", project, self._context.target.name]
        if answer := self._answers.current(question):
            releases = answer.releases
        else:
            self._cache.require_network(f"the list of {project}'s versions on PyPI")
            releases = releases_of(self._pip.files(project), self._context.target.machine)
            if releases:
                self._answers.keep(question, releases=releases)
        return (one for one in releases if one.fits_any or any(map(one.fits, self._targets())))

    def pin(self, offer: PypiOffer) -> PypiPackage:
        question = [offer, self._context.target.name]
        if (answer := self._answers.current(question)) and answer.pin:
            return answer.pin
        requirement = _requirement(offer)
        self._cache.require_network(f"the list of wheels for {requirement}")
        self._cache.report.step(f"resolving {requirement} with pip")
        pin = self._choose(offer, requirement)
        self._answers.keep(question, pin=pin)
        return pin

    def pin_within(self, pin: PypiPackage, versions: Mapping[str, str]) -> PypiPackage:
        """The same package with these versions of what it needs; as it is, if they do not fit."""
        from xls.sources.pypi.closure import NeedsCompiler

        own = pin.wheels[0]
        offer = PypiOffer(own.project, own.version, with_extras=pin.with_extras)
        self._cache.require_network(f"the list of wheels for {_requirement(offer)}")
        constraints = [f"{project}=={version}" for project, version in versions.items()]
        for target in self._targets():
            if target.series == pin.python:
                with suppress(NeedsCompiler, Unsolvable):
                    may_compile = bool(pin.compiler)
                    return self._pin_on(target, offer, constraints, may_compile=may_compile)
                break
        return pin

    def _choose(self, offer: PypiOffer, requirement: str) -> PypiPackage:
        """On the first Python for which nothing must be compiled, if there is one."""
        from xls.sources.pypi.closure import NeedsCompiler

        reasons: dict[str, list[str]] = {}
        postponed: list[Target] = []
        for may_compile, targets in ((False, self._targets()), (True, postponed)):
            for target in targets:
                try:
                    return self._pin_on(target, offer, (), may_compile=may_compile)
                except NeedsCompiler:
                    postponed.append(target)
                except Unsolvable as error:
                    reasons.setdefault(str(error), []).append(target.series)
        lines = [f"on Python {', '.join(series)}: {why}" for why, series in reasons.items()]
        cause = f"{requirement}, or a package that it needs, has no file that fits"
        raise XlsError(
            Code.NO_WHEEL,
            "\n  ".join([f"{cause} {self._context.target.name}", *lines]),
            "ask for another version",
        )

    def _pin_on(
        self, target: Target, offer: PypiOffer, constraints: Sequence[str], *, may_compile: bool
    ) -> PypiPackage:
        from xls.sources.pypi.closure import Closure

        requirement = _requirement(offer)
        if offer.catalog:
            wheel = self._pip.program(requirement, target)
            return PypiPackage((wheel,), catalog=True, third_party=offer.third_party)
        closure = Closure(
            self._cache, self._toolbox, self._builder(), target, may_compile=may_compile
        )
        found = closure.resolve([requirement], constraints)
        files = tuple(sorted(found, key=lambda one: one.project != offer.project))
        own = closure.describe(files[0])
        _check_request(offer, own)
        stands_alone = own.has_only_programs and len(files) == 1 and "-py3-none-" in files[0].file
        python = "" if stands_alone else target.series
        return PypiPackage(files, python, closure.compiler, with_extras=offer.with_extras)


def last_pin(context: Context, offer: PypiOffer) -> PypiPackage | None:
    answer = Answers(context.cache).last([offer, context.target.name])
    return answer.pin if answer else None


def _requirement(offer: PypiOffer) -> str:
    extras = f"[{','.join(offer.with_extras)}]" if offer.with_extras else ""
    return f"{offer.project}{extras}=={offer.version}"


def _check_request(offer: PypiOffer, own: "Description") -> None:
    known = sorted(map(pypi_name, own.extras))
    for extra in offer.with_extras:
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
