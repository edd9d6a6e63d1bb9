"""The order of upstream versions, and the ranges that a SPEC can ask for."""

import functools
import operator
import re
from collections.abc import Callable, Container, Iterable

from xls.model.errors import Code, XlsError
from xls.model.names import VERSION
from xls.model.value import Value

Token = tuple[int, int, str]
Order = Callable[[str], tuple[Token, ...]]
_STAGES = (
    "~",
    "dev devel development snapshot nightly daily canary edge experimental unstable insider "
    "insiders test testing",
    "alpha",
    "beta",
    "pre preview prerelease next milestone earlyaccess",
    "rc cr",
)
"""The words that lead up to a release, earliest first."""
_BEFORE_RELEASE = {word: rank for rank, words in enumerate(_STAGES) for word in words.split()}
_SHORT_FORMS = {
    # 3.15.0a1 is an alpha, while 1.1.1a, with no number, follows 1.1.1.
    r"(?<=\d)a(?=\d+(\.(post|dev)\d+)*($|[+-]))": "alpha",
    r"(?<=\d)b(?=\d+(\.(post|dev)\d+)*($|[+-]))": "beta",
    r"(?<=\d[.-])m(?=\d+\b)": "milestone",
    r"(?<=\d-)ea\b": "earlyaccess",
}
_EARLY, _END, _SUFFIX, _WORD, _NUMBER = range(5)
_MAX_ALTERNATIVES = 50
BETWEEN_CLAUSES = re.compile(r"(?<!\s)\s*,\s*|(?<=\w)\s+(?=[<>=!^~])")
_ZERO: Token = (_NUMBER, 0, "")


def _token(word: str, early: Container[str] = _BEFORE_RELEASE) -> Token:
    if word.isdigit():
        return _NUMBER, int(word), ""
    if word in early:
        return _EARLY, _BEFORE_RELEASE[word], word
    return _SUFFIX if word in "+-" else _WORD, 0, word


@functools.cache
def _words(version: str) -> tuple[str, ...]:
    """With the `+` before a build's label, and the `-` before a package's revision."""
    text = re.sub(r"^v(?=\d)", "", version.lower())
    for pattern, word in _SHORT_FORMS.items():
        text = re.sub(pattern, word, text)
    words = r"\d{1,100}|[a-z]+|[~+]"
    if revised := re.fullmatch(r"(\d+\.[\d.]+)-(?!0$)(\d.*)", text):
        return (*re.findall(words, revised[1]), "-", *re.findall(words, revised[2]))
    return tuple(re.findall(words, text))


@functools.cache
def _tokens(version: str) -> tuple[Token, ...]:
    """What a prefix is compared with, in which one separator is as good as another."""
    return tuple(_token(word) for word in _words(version) if word not in "+-")


def _key(tokens: Iterable[Token]) -> tuple[Token, ...]:
    key: list[Token] = []
    for token in (*tokens, (_END, 0, "")):
        while token[0] != _NUMBER and key and key[-1] == _ZERO:
            key.pop()
        key.append(token)
    return tuple(key)


@functools.cache
def version_key(version: str) -> tuple[Token, ...]:
    """A sort key: 1.9 < 1.10, and 1.0-rc1 < 1.0 = 1.0.0 < 1.0+5 < 1.0-2 < 1.0a < 1.0.1."""
    return _key(map(_token, _words(version)))


def _former_key(version: str) -> tuple[Token, ...]:
    """The order in which earlier releases of xls chose what their locks hold."""
    early = ("~", "dev", "alpha", "beta", "pre", "rc")
    text = re.sub(r"(?<=\d)([ab]\d+[+-])", r".\1", version)  # 1.0b2-1 was no beta to them.
    return _key(_token(word, early) for word in _words(text) if word not in "+-")


_COMPARE: dict[str, Callable[[tuple[Token, ...], tuple[Token, ...]], bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
}


def without_epoch(version: str) -> str:
    """`2.0` for `1!2.0`."""
    return version.rpartition("!")[2]


def is_prerelease(version: str) -> bool:
    """What follows a `+` only names a build, and does not make it one."""
    public = without_epoch(version).partition("+")[0]
    release = re.split(r"[^\d.]", public)[0].rstrip(".")
    return ".dev" in public or version_key(public) < version_key(release)


def _starts_with(version: str, prefix: tuple[Token, ...]) -> bool:
    return (_tokens(version) + (_ZERO,) * len(prefix))[: len(prefix)] == prefix


def _is_prerelease_of(version: str, release: str) -> bool:
    key, final = version_key(version), version_key(release)[:-1]
    return key[: len(final)] == final and key[len(final)][0] == _EARLY


class Clause(Value, frozen=True):
    operator: str
    version: str
    wildcard: bool = False
    """It ends in `.*`, and so stands for every version that starts like it."""

    def allows(self, version: str) -> bool:
        return self.allows_in_order(version, version_key)

    def allows_in_order(self, version: str, key: Order) -> bool:
        own = _tokens(self.version)
        if not self.operator:
            return _starts_with(version, own)
        if self.wildcard and _starts_with(version, own):
            return self.operator not in ("!=", "<", ">")
        if self.operator == "<" and _is_prerelease_of(version, self.version):
            return False  # Whoever asks for less than 2 does not want 2.0rc1.
        if self.operator in _COMPARE:
            return _COMPARE[self.operator](key(version), key(self.version))
        if self.operator == "^":
            fixed = next((i for i, token in enumerate(own) if token != _ZERO), len(own) - 1) + 1
        else:
            fixed = 2
        at_least = key(version) >= key(self.version)
        return at_least and _starts_with(version, own[:fixed])

    def __str__(self) -> str:
        return self.operator + self.version + (".*" if self.wildcard else "")


def _has_alternatives(text: str) -> bool:
    return "||" in text.strip(" |") and text.count("||") < _MAX_ALTERNATIVES


class Range(Value, frozen=True):
    """Clauses that must all hold; with none, any version fits."""

    clauses: tuple[Clause, ...] = ()
    otherwise: "Range | None" = None
    """What follows a `||`: its versions fit too."""

    @classmethod
    def parse(cls, text: str) -> "Range":
        if _has_alternatives(text):
            return cls.of_alternatives(text, cls.parse)
        if text.strip().lower() in ("*", "latest"):
            return cls()
        clauses = []
        for part in BETWEEN_CLAUSES.split(text.strip()):
            match = re.fullmatch(
                rf"(>=|<=|==|!=|[<>=^~]|)\s*(?:\d+:)?({VERSION.pattern}?)((?:\.[*xX])*)", part
            )
            if match is None:
                raise XlsError(
                    Code.BAD_SPEC,
                    f"{text!r} is not a version or a range",
                    "write one like 15, 15.3.0, >=1.2,<2 or ^1.2",
                )
            comparison, version, wildcard = match.groups()
            clauses.append(Clause(comparison, version, bool(wildcard) and comparison in _COMPARE))
        return cls(tuple(clauses))

    @classmethod
    def of_alternatives(cls, text: str, parse: "Callable[[str], Range]") -> "Range":
        """`parse` reads what stands between the `||`s."""
        if not _has_alternatives(text):
            return parse(text)
        one, _, others = text.partition("||")
        first, rest = parse(one), cls.of_alternatives(others, parse)
        return cls(first.clauses, rest) if first.clauses and rest.clauses else cls()

    def allows(self, version: str) -> bool:
        if self.otherwise and self.otherwise.allows(version):
            return True
        return all(clause.allows(version) for clause in self.clauses)

    def formerly_allowed(self, version: str) -> bool:
        """Whether an earlier release of xls may have locked `version` for this range."""
        if self.otherwise and self.otherwise.formerly_allowed(version):
            return True
        return all(clause.allows_in_order(version, _former_key) for clause in self.clauses)

    def is_exact(self, version: str) -> bool:
        """Whether the range spells out this very version."""
        if self.otherwise and self.otherwise.is_exact(version):
            return True
        return any(
            clause.operator in ("", "=", "==") and _tokens(clause.version) == _tokens(version)
            for clause in self.clauses
        )

    def __str__(self) -> str:
        own = ",".join(map(str, self.clauses)) or "*"
        return f"{own}||{self.otherwise}" if self.otherwise else own
