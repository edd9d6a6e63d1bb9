"""Fitting an environment's Debian tools to each other. It needs their pins, and no index."""

import re
from collections.abc import Sequence

from msgspec.structs import replace

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.graphs import reachable
from xls.model.manifest import Interface
from xls.model.mentions import mentioned
from xls.sources.debian.control import VersionKey, version_key
from xls.sources.debian.pins import DebFile, DebianTool


def _pin(tool: Candidate) -> DebianTool:
    assert isinstance(tool.pin, DebianTool)
    return tool.pin


def _with_pin(tool: Candidate, pin: DebianTool) -> Candidate:
    return tool if pin == tool.pin else replace(tool, pin=pin, entry="")


def _is_interpreter(pin: DebianTool) -> bool:
    """Also true of a package that is named for one, as `php-cli` is for `php8.4-cli`."""
    root = pin.roots[0]
    stem = re.split(r"[-\d]", root)[0]
    names = [root, *(name for name in pin.members()[root] if name.startswith(stem))]
    return any(re.fullmatch(one, name) for one in catalog.policy().interpreters for name in names)


def _libc(pin: DebianTool) -> VersionKey:
    """Debian's own revisions add no symbols."""
    versions = [deb.version for deb in pin.packages if deb.name == "libc6"]
    return version_key(versions[0].partition("-")[0] if versions else "0")


def with_one_runtime(tools: Sequence[Candidate]) -> list[Candidate]:
    """Give compilers and interpreters the newest C library among them. What a compiler builds then
    loads into the interpreters, and can embed them."""
    if not any(tool.compiler for tool in tools) or len({_libc(_pin(t)) for t in tools}) == 1:
        return list(tools)
    sharing = [tool for tool in tools if tool.compiler or _is_interpreter(_pin(tool))]
    donor = _pin(max(sharing, key=lambda tool: (_libc(_pin(tool)), tool.compiler, str(tool))))
    return [
        _with_pin(tool, _raised(_pin(tool), donor)) if tool in sharing else tool for tool in tools
    ]


def _raised(pin: DebianTool, donor: DebianTool) -> DebianTool:
    own, theirs = pin.members(), donor.members()
    if "libc6" not in own or _libc(pin) >= _libc(donor):
        return pin
    replaced = {name for name in catalog.policy().raised if name in own and name in theirs}
    # What the new packages depend on comes too, unless the tool has it already.
    taken = replaced | (reachable(replaced, theirs) - {deb.name for deb in pin.debs})
    return replace(pin, raised=tuple(deb for deb in donor.packages if deb.name in taken))


def with_add_ons(tools: Sequence[Candidate], interfaces: Sequence[Interface]) -> list[Candidate]:
    """Give each tool the packages of those others that add to it."""
    pairs = sorted(zip(tools, interfaces, strict=True), key=lambda pair: str(pair[0]))
    joined = []
    for tool, interface in zip(tools, interfaces, strict=True):
        add_ons = [
            _pin(other)
            for other, its_interface in pairs
            if other is not tool and _adds_to(tool, interface, other, its_interface)
        ]
        joined.append(_with_pin(tool, _joining(_pin(tool), add_ons)))
    return joined


def _adds_to(host: Candidate, hosts: Interface, other: Candidate, others: Interface) -> bool:
    pin, its_pin = _pin(host), _pin(other)
    if its_pin.catalog or not hosts.commands or its_pin.roots[0] in {deb.name for deb in pin.debs}:
        return False
    if its_pin.host() == host.name:
        return True
    if not mentioned(others.fills, hosts.takes):
        return False
    if its_pin.host() and its_pin.suite != pin.suite:  # It is built for another interpreter.
        return False
    # Two programs that merely keep their files in one folder stay apart.
    is_program = not its_pin.host() and not all(one.weak for one in others.commands.values())
    return not is_program or pin.roots[0] in its_pin.members()


def _joining(pin: DebianTool, add_ons: Sequence[DebianTool]) -> DebianTool:
    """Where both have a package, the tool's own stays."""
    have = {deb.name for deb in pin.debs}
    extra: dict[str, DebFile] = {}
    for add_on in add_ons:
        edges = {deb.name: deb.depends for deb in add_on.debs if deb.name not in have}
        needed = reachable(add_on.roots, edges) - have
        extra |= {deb.name: deb for deb in add_on.debs if deb.name in needed}
    roots = tuple(add_on.roots[0] for add_on in add_ons)
    joined = tuple(extra[name] for name in sorted(extra))
    theirs = {deb.name: deb for add_on in add_ons for deb in add_on.debs}
    rest = tuple(theirs[name] for name in sorted(theirs.keys() - have - extra.keys()))
    return replace(pin, add_ons=roots, joined=joined, for_scripts=rest)
