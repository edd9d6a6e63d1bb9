"""Which maintainer scripts of a closure have work to do, judged without running them."""

import posixpath
import re
from collections.abc import Collection, Iterable, Mapping

from xls import catalog
from xls.model.graphs import post_order
from xls.sources.debian import alternatives
from xls.sources.debian.pins import DebianTool, Hooks

WRITES = ">"
"""Stands among a script's calls for a redirection to a file."""
COMPUTES_ALTERNATIVES = "update-alternatives --install"
"""Stands among them for an alternative that only running would tell."""

_HERE_DOCUMENT = re.compile(r"(?ms)<<-?\s*[\"'\\]?(\w+)[\"']?([^\n]*)\n.*?^\s*\1$")
_QUOTED_OR_COMMENT = re.compile(r"""(?s)\\.|'[^']*'|"(?:\\.|[^"\\])*"|(?<!\S)#[^\n]*""")
_FUNCTION = re.compile(r"(?m)^\s*(?:function\s+)?([\w-]+)\s*\(\s*\)")
_CASE_PATTERN = re.compile(r"(\bin\b|;;)\s*\(?[^()\n;]+\)")
_REDIRECTION = re.compile(r"[\d&]?(>>?|<)\s*(&?[^\s;|&()`]+)")
_BEFORE_A_COMMAND = re.compile(r"if|then|elif|else|do|while|until|exec|!|\{|\}|\w+=.*")


def _unquoted(match: re.Match[str]) -> str:
    """A quoted word stays one word, so that nothing within it is taken for a command."""
    if match[0].startswith("#"):
        return ""
    text = match[0].strip("\"'")
    return text if re.fullmatch(r"[\w/.+-]+", text) else "$"


def calls(script: str) -> set[str]:
    """The commands that a script may run. What cannot be read counts as the command `$`."""
    if not script.strip():
        return set()
    if not re.match(r"#!\s*\S*/(env +)?(ba|da)?sh\b", script):
        return {"$"}
    text = _HERE_DOCUMENT.sub(r"\2", script.replace("\\\n", " "))
    text = re.sub(r"\$\{[^}]*\}", "$", _QUOTED_OR_COMMENT.sub(_unquoted, text))
    functions = set(_FUNCTION.findall(text))
    text = _CASE_PATTERN.sub(r"\1\n", _FUNCTION.sub("", text))
    found = set() if alternatives.are_plain(script) else {COMPUTES_ALTERNATIVES}
    for direction, place in _REDIRECTION.findall(text):
        if direction != "<" and not place.startswith(("&", "/dev/")):
            found.add(WRITES)
    for command in re.split(r"[\n;|&(]|(?<=[\s=])`(?=\w)", _REDIRECTION.sub("", text)):
        words = [word for word in command.split() if not _BEFORE_A_COMMAND.fullmatch(word)]
        if words[:1] in (["."], ["source"]):
            del words[0]
        found.update(posixpath.basename(word.rstrip(")`")) for word in words[:1])
    return found - functions - {""}


def read_hooks(package: str, control: Mapping[str, str]) -> Hooks:
    """`control` holds the text of the package's control files, by name."""
    triggers = re.findall(r"(?m)^\s*(interest|activate)\S*\s+(\S+)", control.get("triggers", ""))
    return Hooks(
        package,
        calls=tuple(sorted(calls(control.get("postinst", "")))),
        interests=tuple(name for kind, name in triggers if kind == "interest"),
        # Nearly every library activates ldconfig, whose cache no view has.
        activates=tuple(
            name for kind, name in triggers if kind == "activate" and name != "ldconfig"
        ),
    )


def fired(
    listener: Hooks, others: Iterable[Hooks], listings: Mapping[str, Collection[str]]
) -> set[str]:
    """The triggers of `listener` that unpacking `others` sets off."""
    found: set[str] = set()
    for other in others:
        if other.package != listener.package:
            found.update(name for name in listener.interests if name in other.activates)
            folders = (name for name in listener.interests if name.startswith("/"))
            found.update(name for name in folders if name[1:] in listings[other.package])
    return found


def with_work(
    pin: DebianTool, hooks: Mapping[str, Hooks], listings: Mapping[str, Collection[str]]
) -> list[str]:
    """The packages whose `postinst` must run, each after those that it depends on."""
    rules = catalog.scripts()
    # A catalogue tool's recipe does what the scripts of its own packages would.
    covered = {deb.name for deb in (*pin.debs, *pin.raised)} if pin.catalog else set()
    added = [one for name, one in hooks.items() if name not in covered]

    def has_work(name: str) -> bool:
        if _matches(rules.skipped, name):
            return False
        if all(_matches(rules.idle_commands, call) for call in hooks[name].calls):
            return False
        if name in covered or _matches(rules.only_triggered, name):
            return bool(fired(hooks[name], added, listings))
        return True

    return [name for name in dependencies_first(pin) if has_work(name)]


def _matches(patterns: Iterable[str], name: str) -> bool:
    return re.fullmatch("|".join(patterns), name) is not None


def dependencies_first(pin: DebianTool) -> list[str]:
    edges = pin.members()
    return [name for name in post_order([*pin.top_members(), *edges], edges) if name in edges]
