"""The links that a package's `postinst` asks of update-alternatives, read without running it."""

import posixpath
import re
import shlex
from collections.abc import Iterable, Iterator

from xls.archives import paths
from xls.sources.debian.pins import Alternative


def _values(script: str) -> dict[str, list[str]]:
    """What each variable can hold, where the script says so in plain words."""
    values: dict[str, list[str]] = {}
    for name, value in re.findall(r"(?m)^\s*(\w+)=[\"']?([\w/.+${}-]+)[\"']?\s*$", script):
        values.setdefault(name, [value])
    for name, words in re.findall(r"\bfor (\w+) in ([\w/.+ \t-]+?)\s*(?:;|\n)\s*do", script):
        values[name] = values.get(name, []) + words.split()
    return values


def _spelled_out(line: str, values: dict[str, list[str]], depth: int = 0) -> Iterator[str]:
    known = (name for name in re.findall(r"\$\{?(\w+)", line) if name in values)
    if depth > 6 or (name := next(known, None)) is None:
        yield line
        return
    for value in values[name][:32]:
        replaced = re.sub(rf"\$(\{{{name}\}}|{name}\b)", value, line)
        yield from _spelled_out(replaced, values, depth + 1)


def declared(script: str) -> Iterator[tuple[str, str, int]]:
    """Each link, its target and its priority. Links that only running would tell are left out."""
    script = script.replace("\\\n", " ")
    values = _values(script)
    for command in re.findall(
        r"(?m)^[^#\n]*?update-alternatives\s([^\n;|&]*--install[^\n;|&]*)", script
    ):
        for line in _spelled_out(command, values):
            try:
                words = shlex.split(line)
                start = words.index("--install")
                priority = int(words[start + 4])
            except (ValueError, IndexError):
                continue
            for at, word in enumerate(words[:-3]):
                link, target = words[at + 1], words[at + 3]
                is_plain = all(re.fullmatch(r"/[^$`*]+", path) for path in (link, target))
                if word in ("--install", "--slave") and is_plain:
                    yield link, target, priority


def chosen_links(offered: Iterable[Alternative]) -> dict[str, str]:
    """For each link, the relative target of the alternative with the highest priority."""
    ranked = sorted(offered, key=lambda one: (one.priority, one.target))
    return {one.link: paths.relative(one.target, posixpath.dirname(one.link)) for one in ranked}
