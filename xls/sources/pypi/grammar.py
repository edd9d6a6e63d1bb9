"""How projects, extras and versions are written on PyPI. `packaging` reads PEP 440."""

import re
from collections.abc import Iterator
from contextlib import suppress

from xls.model.errors import Code, XlsError
from xls.model.specs import Spec, Words
from xls.model.versions import BETWEEN_CLAUSES, Clause, Range, without_epoch
from xls.sources import extras

SCHEME = "pypi"


def parse(text: str) -> Spec:
    rest, own, others = extras.split(text, parse)
    words = Words.split(rest)
    listed = (*sorted(set(map(pypi_name, own))), *others)
    name = pypi_name(words.package)
    versions = Range() if words.versions is None else Range.of_alternatives(words.versions, _range)
    return Spec(name, versions, SCHEME, words.hash, listed)


def pypi_name(text: str) -> str:
    """The name of a project or an extra as PyPI normalises it: `Foo_Bar` is `foo-bar`."""
    name = re.sub(r"[-_.]+", "-", text.strip().lower())
    if not re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,98}[a-z0-9])?", name):
        raise XlsError(
            Code.BAD_NAME,
            f"{text!r} is not a name on PyPI",
            "write one like pypi:black, or 'pypi:black[d,jupyter]' with extras",
        )
    return name


class _Specified(Clause, frozen=True):
    """A clause that holds as it does for pip: `>1.0` leaves out 1.0.post1."""

    def allows(self, version: str) -> bool:
        from packaging.specifiers import Specifier
        from packaging.version import InvalidVersion

        with suppress(InvalidVersion):
            return Specifier(str(self)).contains(version, prereleases=True)
        return False


def _range(text: str) -> Range:
    """What is no PEP 440, such as `24.4` or `^1.2`, is a range in the common grammar."""
    parts = BETWEEN_CLAUSES.split(text.strip())
    return Range(tuple(clause for part in parts for clause in _clauses(part)))


def _clauses(text: str) -> Iterator[Clause]:
    if text.startswith(("<", ">", "==", "!=", "~=")):
        from packaging.specifiers import InvalidSpecifier, Specifier
        from packaging.version import InvalidVersion, Version

        with suppress(InvalidSpecifier, InvalidVersion):
            specifier = Specifier(text)
            version = Version(specifier.version.removesuffix(".*"))
            plain = without_epoch(str(version))  # No version in the store has an epoch.
            if specifier.operator == "~=":
                yield _Specified(">=", plain)
                yield _Specified("==", ".".join(map(str, version.release[:-1])), wildcard=True)
            else:
                yield _Specified(specifier.operator[:2], plain, specifier.version.endswith(".*"))
            return
    yield from Range.parse(without_epoch(text) if text[:1].isdigit() else text).clauses
