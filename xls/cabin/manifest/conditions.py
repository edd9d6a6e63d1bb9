"""The expressions within `cfg(...)`."""

import re
from collections.abc import Collection, Iterator, Mapping

from xls.cabin.manifest.semver import Requirement
from xls.fs.document_limits import MAX_DEPTH
from xls.model.platform import Platform
from xls.model.value import Value

PLATFORM_KEYS = ("os", "arch", "family", "env", "abi", "target")
COMPILER_KEYS = ("cc", "cxx", "cc_version", "cxx_version")
PROFILE_KEYS = (*PLATFORM_KEYS, "feature", *COMPILER_KEYS)
_FAMILIES = ("gcc", "clang", "apple-clang", "clang-cl", "msvc", "unknown")

Facts = Mapping[str, Collection[str]]
"""For each key, the values that are true."""


def platform_facts(platform: Platform) -> dict[str, Collection[str]]:
    values = ("linux", platform.machine, "unix", "gnu", "unknown", f"{platform.machine}-unix-linux")
    return {key: (value,) for key, value in zip(PLATFORM_KEYS, values, strict=True)}


class Condition(Value, frozen=True):
    word: str = "all"
    """`all`, `any`, `not`, or a key."""
    value: str = ""
    operands: tuple["Condition", ...] = ()

    def holds(self, facts: Facts) -> bool:
        results = (operand.holds(facts) for operand in self.operands)
        if self.word == "all":
            return all(results)
        if self.word == "any":
            return any(results)
        if self.word == "not":
            return not any(results)
        if self.word.endswith("_version"):
            return any(map(Requirement.read(self.value).allows, facts.get(self.word, ())))
        return self.value in facts.get(self.word, ())

    def words(self) -> Iterator[str]:
        yield self.word
        for operand in self.operands:
            yield from operand.words()

    def __str__(self) -> str:
        if self.operands:
            return f"{self.word}({', '.join(map(str, self.operands))})"
        return "" if self == ALWAYS else f'{self.word} = "{self.value}"'


ALWAYS = Condition()


def parse(text: str, keys: Collection[str] = PLATFORM_KEYS) -> Condition:
    """Raises ValueError, which says what is wrong."""
    tokens = re.findall(r'\w+|"[^"]*"|\S', text)[::-1]
    condition = _expression(tokens, keys)
    if tokens:
        raise ValueError(f"{tokens[-1]} follows the end of the condition")
    return condition


def _expression(tokens: list[str], keys: Collection[str], depth: int = 0) -> Condition:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    word = tokens.pop() if tokens else ""
    if word in ("all", "any", "not"):
        _expect(tokens, "(")
        operands = [_expression(tokens, keys, depth + 1)]
        while word != "not" and tokens[-1:] == [","]:
            tokens.pop()
            if tokens[-1:] != [")"]:
                operands.append(_expression(tokens, keys, depth + 1))
        _expect(tokens, ")")
        return Condition(word, operands=tuple(operands))
    if word not in keys:
        raise ValueError(f"{word or 'nothing'} is not one of the keys here, {', '.join(keys)}")
    _expect(tokens, "=")
    if not tokens or len(tokens[-1]) < 2 or not tokens[-1].startswith('"'):
        raise ValueError(f"{word} needs a value in double quotes")
    value = tokens.pop()[1:-1]
    if word in ("cc", "cxx") and value not in _FAMILIES:
        raise ValueError(f"{value} is not one of {', '.join(_FAMILIES)}")
    if word.endswith("_version"):
        try:
            Requirement.read(value)
        except ValueError:
            raise ValueError(f"{value!r} is not a requirement like >=12") from None
    return Condition(word, value)


def _expect(tokens: list[str], wanted: str) -> None:
    if not tokens or tokens.pop() != wanted:
        raise ValueError(f"a {wanted} is missing")
