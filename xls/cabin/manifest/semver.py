"""Semantic versions, and requirements on them as Cargo reads those."""

import functools
import re

from xls.fs.document_limits import MAX_DIGITS
from xls.model.value import Value
from xls.model.versions import Range

_NUMBER = r"0|[1-9]\d*"
_LABELS = r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_VERSION = rf"({_NUMBER})\.({_NUMBER})\.({_NUMBER})(?:-({_LABELS}))?(?:\+{_LABELS})?"
_COMPARATOR = (
    rf"(>=|<=|[=<>^~]|)(\d+(?:\.\d+){{0,2}})(?:-({_LABELS}))?(?:\+{_LABELS})?((?:\.[*xX])*)"
)

Key = tuple[tuple[int, ...], bool, tuple[tuple[bool, int, str], ...]]
"""The three numbers, whether it is a release, and the labels of a pre-release."""


def is_version(text: str) -> bool:
    return len(text) <= MAX_DIGITS and re.fullmatch(_VERSION, text) is not None


def _key(numbers: tuple[int, ...], labels: str) -> Key:
    words = labels.split(".") if labels else []
    ranks = tuple((False, int(word), "") if word.isdigit() else (True, 0, word) for word in words)
    return (*numbers, 0, 0)[:3], not labels, ranks


@functools.cache
def sort_key(version: str) -> Key:
    match = re.fullmatch(_VERSION, version)
    assert match
    return _key(tuple(map(int, match.groups()[:3])), match[4] or "")


class Bound(Value, frozen=True):
    operator: str
    """One of = < <= > >=."""
    numbers: tuple[int, ...]
    labels: str = ""

    def allows(self, key: Key) -> bool:
        own = _key(self.numbers, self.labels)
        if key == own:
            return "=" in self.operator
        return ("<" if key < own else ">") in self.operator

    @property
    def version(self) -> str:
        return ".".join(map(str, self.numbers)) + (f"-{self.labels}" if self.labels else "")


class Requirement(Range, frozen=True):
    """A `Range` for the solver's sake, with Cargo's meaning."""

    text: str = "*"
    bounds: tuple[Bound, ...] = ()

    @classmethod
    def read(cls, text: str) -> "Requirement":
        """Raises ValueError."""
        words = re.sub(r"(?<=[=<>^~])\s+", "", text).replace(",", " ").split()
        if not words or len(text) > MAX_DIGITS:
            raise ValueError(text)
        comparators = [word for word in words if word not in ("*", "x", "X")]
        bounds = [bound for comparator in comparators for bound in _bounds(comparator)]
        return cls(text=text.strip(), bounds=tuple(bounds))

    def allows(self, version: str) -> bool:
        key = sort_key(version)
        numbers, is_release, _ = key
        # A pre-release fits only if a bound names a pre-release of the same version.
        invited = any(bound.labels and bound.numbers == numbers for bound in self.bounds)
        return (is_release or invited) and all(bound.allows(key) for bound in self.bounds)

    def __str__(self) -> str:
        return self.text


def _bounds(comparator: str) -> list[Bound]:
    match = re.fullmatch(_COMPARATOR, comparator)
    if match is None:
        raise ValueError(comparator)
    operator, labels = match[1] or ("=" if match[4] else "^"), match[3] or ""
    numbers = tuple(map(int, match[2].split(".")))
    is_whole = len(numbers) == 3
    if labels and not is_whole:
        raise ValueError(comparator)

    def beyond(fixed: int) -> tuple[int, ...]:
        """The first version that differs in its first `fixed` numbers."""
        return (*numbers[: fixed - 1], numbers[fixed - 1] + 1, 0, 0)[:3]

    if operator in (">=", "<") or (is_whole and operator in ("=", ">", "<=")):
        return [Bound(operator, numbers, labels)]
    if operator == ">":
        return [Bound(">=", beyond(len(numbers)))]
    if operator == "<=":
        return [Bound("<", beyond(len(numbers)))]
    fixed = len(numbers)
    if operator == "~":
        fixed = min(fixed, 2)
    elif operator == "^":
        fixed = next((place for place, number in enumerate(numbers, 1) if number), fixed)
    return [Bound(">=", numbers, labels), Bound("<", beyond(fixed))]
