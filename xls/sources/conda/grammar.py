"""How conda's packages are asked for. rattler reads what is written as conda would have it."""

import re

from xls.model.errors import Code, XlsError
from xls.model.names import package_name
from xls.model.specs import Spec, Words
from xls.model.versions import Clause, Range, without_epoch

SCHEME = "conda"
_BUILD = "build="
_COMMON = re.compile(rf"([\w.+-]+)\s*(?:\[({_BUILD}[\w.+*]+|file=[0-9a-f]{{16}})\])?\s*(@.*)?")
"""A SPEC as xls writes it down, which rattler need not be imported for."""
_UNHEEDED = ("channel", "subdir", "namespace", "build_number", "file_name", "md5", "sha256")


def parse(text: str) -> Spec:
    common = _COMMON.fullmatch(text.strip())
    if common is None:
        return _match_spec(text)
    name, build, versions = common.groups(default="")
    words = Words.split(name + versions)
    allowed = Range() if words.versions is None else Range.parse(words.versions)
    return Spec(package_name(name), allowed, SCHEME, words.hash, (build,) if build else ())


def build_pattern(extras: tuple[str, ...]) -> str:
    """The glob that the build string must match."""
    return next((one.removeprefix(_BUILD) for one in extras if one.startswith(_BUILD)), "*")


def _match_spec(text: str) -> Spec:
    import rattler
    from rattler.exceptions import InvalidMatchSpecError

    if "^" in text and not text.endswith("$"):  # The common grammar's caret is a pattern to conda.
        return Spec.parse(f"{SCHEME}:{text}")
    remedy = "write one like conda:numpy=1.26, 'conda:numpy>=1.26,<2' or 'conda:numpy=1.26=py311*'"
    try:
        wanted = rattler.MatchSpec(text)
    except InvalidMatchSpecError as error:
        raise XlsError(Code.BAD_SPEC, f"{text!r} is no request to conda: {error}", remedy) from None
    for field in _UNHEEDED:
        if getattr(wanted, field) is not None:
            cause = f"{text!r} names a {field.replace('_', ' ')}, which xls cannot ask for"
            raise XlsError(Code.BAD_SPEC, cause, f"{remedy}; list channels in conda.channels")
    name = wanted.name.normalized
    build = f"[{_BUILD}{wanted.build}]" if wanted.build else ""
    if not _COMMON.fullmatch(name + build):
        raise XlsError(Code.BAD_SPEC, f"{text!r} has a pattern that xls cannot follow", remedy)
    versions = Range.of_alternatives((wanted.version or "*").replace("|", "||"), _conjunction)
    return parse(f"{name}{build}@{versions}")


def _conjunction(text: str) -> Range:
    """Constraints as rattler spells them, with commas between."""
    clauses: list[Clause] = []
    for constraint in text.split(","):
        version = constraint.lstrip("<>=!~")
        operator, version = constraint.removesuffix(version), without_epoch(version)
        if operator == "~=":
            clauses += [Clause(">=", version), Clause("", version.rpartition(".")[0])]
        else:
            clauses += Range.parse(operator + version).clauses
    return Range(tuple(clauses))
