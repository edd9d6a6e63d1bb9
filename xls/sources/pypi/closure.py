"""The files that some requirements need on one Python, with those that build its sdists."""

import re
from collections.abc import Sequence

from msgspec.structs import replace

from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.net.cache import Cache
from xls.sources.base import Toolbox
from xls.sources.pypi.pins import COMPILER, RUST, Distribution, build_tools, python_spec
from xls.sources.pypi.pip import NeedsSdist, Pip, Target, Unsolvable
from xls.sources.pypi.sdists import Builder
from xls.sources.pypi.wheels import Description, describe
from xls.store.entry import Entry

_BY_NAME = re.compile(r"[A-Za-z0-9][\w.-]*\s*(\[[\w\s.,-]*\])?[\w\s.,*+!<>=~()-]*(;.*)?", re.ASCII)
"""A requirement that is neither an option of pip, nor a path, nor an address."""


class NeedsCompiler(Exception):
    """An sdist has sources to compile, and another Python may have a wheel of it."""


class Closure:
    """pip cannot know what an sdist needs. So it stops at each one, which is then built, and
    starts again with the metadata of that wheel."""

    def __init__(
        self, cache: Cache, toolbox: Toolbox, builder: Builder, target: Target, *, may_compile: bool
    ) -> None:
        self._toolbox, self._builder, self._target = toolbox, builder, target
        self._may_compile = may_compile
        self._cache, self._pip = cache, Pip(cache)
        self._sdists: dict[str, Distribution] = {}
        self._descriptions: dict[str, Description] = {}
        self._under_way: list[str] = []
        self.compiler = self.rust = ""
        """The version of each compiler, once an sdist has needed it."""

    def resolve(
        self, requirements: Sequence[str], constraints: Sequence[str] = (), wheels_only: str = ""
    ) -> tuple[Distribution, ...]:
        """No sdist is taken of the project that `wheels_only` names."""
        if not requirements:
            return ()
        while True:
            known = {file: one.metadata for file, one in self._descriptions.items()}
            try:
                found = self._pip.resolve(
                    requirements, self._target, known, constraints, wheels_only
                )
            except NeedsSdist as stop:
                self._build(stop.sdist)
            else:
                return tuple(self._sdists.get(one.file, one) for one in found)

    def describe(self, one: Distribution) -> Description:
        return self._descriptions.get(one.file) or self._describe(one, ())

    def _describe(self, one: Distribution, tools: Sequence[Entry]) -> Description:
        with self._cache.scratch() as folder:
            return describe(self._builder.wheel(one, self._target.series, tools, folder))

    def _build(self, sdist: Distribution) -> None:
        if sdist.file in self._under_way:
            raise Unsolvable(f"{sdist.file} is needed to build itself")
        survey = self._builder.survey(sdist)
        if survey.is_compiled and not self._may_compile:
            raise NeedsCompiler
        if survey.is_compiled:
            self.compiler = self._fitting(COMPILER)
        if survey.has_rust:
            self.rust = self._fitting(RUST)
        self._under_way.append(sdist.file)
        sdist = self._with_build_requirements(sdist, survey.system.requires)
        further = self._builder.further_requirements(sdist, self._target.series, self._tools())
        if further:
            sdist = self._with_build_requirements(sdist, [*survey.system.requires, *further])
        self._under_way.pop()
        self._sdists[sdist.file] = sdist
        self._descriptions[sdist.file] = self._describe(sdist, self._tools())

    def _with_build_requirements(self, sdist: Distribution, needs: Sequence[str]) -> Distribution:
        needs = [need.strip() for need in needs]
        for need in needs:
            if not _BY_NAME.fullmatch(need):
                cause = f"building {sdist.file} needs something that is not named as on an index"
                raise XlsError(Code.BAD_REQUIREMENT, cause, "ask for another version")
        try:
            return replace(sdist, build=self.resolve(needs))
        except Unsolvable as error:
            raise Unsolvable(f"to build {sdist.file}: {error}") from None

    def _tools(self) -> Sequence[Entry]:
        specs = [python_spec(self._target.series), *build_tools(self.compiler, self.rust)]
        return self._toolbox.stored_tools(specs)

    def _fitting(self, compiler: str) -> str:
        """What it compiles is loaded by the Python, so both must have one C library."""
        for offer in self._toolbox.offers(Spec(compiler)):
            if offer.runtime == self._target.runtime or not self._target.runtime:
                return offer.version
        raise Unsolvable(f"no {compiler} is on offer for its C library")
