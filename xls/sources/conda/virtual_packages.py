"""What packages may ask of the system that they will run on (CEP 30)."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import rattler
from rattler.exceptions import InvalidVersionError, SolverError

from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.versions import version_key
from xls.sources.base import Context
from xls.sources.settings import CondaSettings

_OLDEST_GLIBC = 31
"""No C library that xls can supply is older than 2.31, so less than that need not be noted."""
_ANY_GLIBC = "2.99"
USUAL_GLIBC = "2.36"
"""For where no C library is on offer. Debian has had one this new since its release 12."""
_LINUX = "5.10"
_OVERRIDE = "CONDA_OVERRIDE_"
_NOT_FOR_LINUX = ("__unix", "__osx", "__win")

Records = Sequence[rattler.RepoDataRecord]
Solve = Callable[[list[rattler.GenericVirtualPackage]], Records]


def glibc_needed(record: rattler.RepoDataRecord) -> str:
    """The oldest that will do; "" if any will."""
    specs = (spec for spec in (*record.depends, *record.constrains) if re.match(r"__glibc\b", spec))
    bounds = (re.search(r"(>=|>|=|\s)\s*2\.(\d{1,4})", spec.partition("<")[0]) for spec in specs)
    least = max((int(bound[2]) + (bound[1] == ">") for bound in bounds if bound), default=0)
    return f"2.{least}" if least > _OLDEST_GLIBC else ""


def _host_cuda() -> dict[str, str]:
    found = (one.into_generic() for one in rattler.VirtualPackage.detect())
    versions = {one.name.normalized: str(one.version) for one in found}
    return {name: version for name, version in versions.items() if name.startswith("__cuda")}


class VirtualPackages:
    """`c_libraries` gives the versions that xls can supply, with the usual one first. `known` has
    further versions by name, which the variables override."""

    def __init__(
        self, target: Platform, c_libraries: Callable[[], Iterable[str]], known: dict[str, str]
    ) -> None:
        self._c_libraries = c_libraries
        self._facts = {"__unix": ("0", "0"), "__linux": (_LINUX, "0")}
        self._facts["__archspec"] = ("1", target.machine)
        for name, version in known.items():
            self._facts[name] = (_checked(version, "conda.cuda"), "0")
        for variable, text in sorted(os.environ.items()):
            if re.fullmatch(rf"{_OVERRIDE}[A-Z][A-Z0-9_]*", variable):
                self._override(variable, text.strip())

    def _override(self, variable: str, text: str) -> None:
        name = f"__{variable.removeprefix(_OVERRIDE).lower()}"
        if name == "__cuda" and not text:  # As in conda, this hides the driver.
            self._facts.pop("__cuda", None)
            self._facts.pop("__cuda_arch", None)
        elif name == "__archspec" and text:
            if not re.fullmatch(r"[\w.+]{1,64}", text, re.ASCII):
                cause = f"{variable} is {text!r}, which is not the name of a processor"
                raise XlsError(Code.BAD_SETTING, cause, "give one such as x86_64_v3")
            self._facts[name] = ("1", text)
        elif text and name not in _NOT_FOR_LINUX:
            self._facts[name] = (_checked(text, variable), "0")

    def hint(self, explanation: str) -> str:
        """To end a remedy with, given the solver's account of a failure."""
        if "__cuda" not in explanation:
            return ""
        return "; the setting conda.cuda says which version of CUDA the driver supports"

    def solve(self, solve: Solve) -> Records:
        """With the usual C library, or with a newer one if nothing else will do. Most packages run
        on any, and then it need not be known which there are."""
        if "__glibc" in self._facts:
            return solve(self._with_glibc(_ANY_GLIBC))
        unbounded: Records = ()
        with suppress(SolverError):
            unbounded = solve(self._with_glibc(_ANY_GLIBC))
        needed = max(map(glibc_needed, unbounded), key=version_key, default="")
        if unbounded and not needed:
            return unbounded
        offered = iter(self._c_libraries())
        usual = next(offered, USUAL_GLIBC)
        if unbounded and version_key(needed) <= version_key(usual):
            return unbounded
        try:
            return solve(self._with_glibc(usual))
        except SolverError:
            for newer in offered if unbounded else ():
                if version_key(newer) > version_key(usual):
                    with suppress(SolverError):
                        return solve(self._with_glibc(newer))
            raise

    def _with_glibc(self, version: str) -> list[rattler.GenericVirtualPackage]:
        """An override goes before `version`."""
        facts = {"__glibc": (version, "0")} | self._facts
        return [
            rattler.GenericVirtualPackage(
                rattler.PackageName(name), rattler.Version(version), rattler.BuildString(build)
            )
            for name, (version, build) in facts.items()
        ]


def _checked(version: str, where: str) -> str:
    with suppress(InvalidVersionError):
        if version[:1].isdecimal():
            return str(rattler.Version(version))
    cause = f"{where} is {version!r}, which is not a version"
    raise XlsError(Code.BAD_SETTING, cause, "give one such as 12.4")


def for_command(context: Context, c_libraries: Callable[[], Iterable[str]]) -> VirtualPackages:
    """A project's lock is for other machines too, so this one's driver counts only outside it."""
    known = {}
    if cuda := context.config.section(CondaSettings).cuda:
        known = {"__cuda": cuda}
    elif not context.project and context.target == context.host:
        known = _host_cuda()
    return VirtualPackages(context.target, c_libraries, known)
