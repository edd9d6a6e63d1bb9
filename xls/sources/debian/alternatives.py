"""The links that a package's `postinst` asks of update-alternatives, read without running it."""

import itertools
import posixpath
import re
import shlex
from collections.abc import Iterator

from xls.model.pins import Alternative
from xls.relocate.bind_root import under_usr

_INSTALL = re.compile(r"(?m)^[^#\n]*?update-alternatives\s([^\n;|&]*--install[^\n;|&]*)")
_WORDS = r"[\w/.+${}\s-]"
_ASSIGNMENT = re.compile(
    rf"""(?m)^[ \t]*(\w+)=(?:"({_WORDS}+)"|'({_WORDS}+)'|([\w/.+${{}}-]+))[ \t]*$"""
)
_MOST_WORDS = 64
_MOST_LINES = 4096


def _values(script: str) -> dict[str, list[str]]:
    """What each variable can hold, where the script says so in plain words."""
    values: dict[str, list[str]] = {}
    for name, *spellings in _ASSIGNMENT.findall(script):
        values.setdefault(name, [" ".join("".join(spellings).split())])
    for name, listed in re.findall(r"\bfor (\w+) in ([\w/.+${} \t-]+?)\s*(?:;|\n)\s*do", script):
        lines = itertools.islice(_spelled_out(listed, values), _MOST_WORDS)
        words = [word for line in lines for word in line.split()]
        values[name] = list(dict.fromkeys([*values.get(name, []), *words]))
    return values


def _spelled_out(line: str, values: dict[str, list[str]], depth: int = 0) -> Iterator[str]:
    known = (name for name in re.findall(r"\$\{?(\w+)", line) if name in values)
    if depth > 16 or len(line) > 1 << 16 or (name := next(known, None)) is None:
        yield line
        return
    for value in values[name][:_MOST_WORDS]:
        replaced = re.sub(rf"\$(\{{{name}\}}|{name}\b)", value, line)
        # A loop's variable may be named again by a value that is put in later.
        yield from _spelled_out(replaced, values | {name: [value]}, depth + 1)


def _links(script: str) -> Iterator[tuple[str, str, int] | None]:
    """None for each that only running would tell."""
    script = script.replace("\\\n", " ")
    commands = _INSTALL.findall(script)
    values = _values(script) if commands else {}
    for command in commands:
        for line in itertools.islice(_spelled_out(command, values), _MOST_LINES):
            try:
                words = shlex.split(line)
                priority = int(words[words.index("--install") + 4])
            except (ValueError, IndexError):
                yield None
                continue
            for at, word in enumerate(words[:-3]):
                if word in ("--install", "--slave"):
                    link, target = words[at + 1], words[at + 3]
                    is_plain = all(re.fullmatch(r"/[^$`*]+", path) for path in (link, target))
                    yield (link, target, priority) if is_plain else None


def declared(script: str) -> Iterator[tuple[str, str, int]]:
    """Each link, its target and its priority. Links that only running would tell are left out."""
    return filter(None, _links(script))


def are_plain(script: str) -> bool:
    """Whether `declared` leaves none out."""
    return all(_links(script))


def offered(script: str) -> tuple[Alternative, ...]:
    """What is declared, sorted, with paths as a view has them."""
    found = {
        (under_usr(posixpath.normpath(link)), under_usr(posixpath.normpath(target)), priority)
        for link, target, priority in declared(script)
    }
    return tuple(Alternative(*one) for one in sorted(found))
