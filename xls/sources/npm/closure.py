"""From npm's `package-lock.json`, which covers every platform, to the modules of one."""

import base64
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.sources.npm.engines import as_range
from xls.sources.npm.pins import Module

_TOP = "node_modules/"
_CPUS = {"x86_64": "x64", "aarch64": "arm64"}


class Listed(msgspec.Struct, frozen=True, rename="camel"):
    """One of the lock's `packages`."""

    name: str = ""
    version: str = ""
    integrity: str = ""
    resolved: str = ""
    """Set only for what does not come from a registry."""
    optional: bool = False
    in_bundle: bool = False
    has_install_script: bool = False
    os: list[str] | str = []
    cpu: list[str] | str = []
    libc: list[str] | str = []
    dependencies: dict[str, str] = {}
    optional_dependencies: dict[str, str] = {}
    peer_dependencies: dict[str, str] = {}
    peer_dependencies_meta: dict[str, Any] = {}

    @property
    def wanted(self) -> list[str]:
        """The dependencies that it can do without."""
        meta = self.peer_dependencies_meta
        peers = [
            name for name in meta if isinstance(meta[name], dict) and meta[name].get("optional")
        ]
        peers = [name for name in peers if name in self.peer_dependencies]
        return [
            *self.optional_dependencies,
            *(one for one in peers if one not in self.dependencies),
        ]

    @property
    def required(self) -> list[str]:
        wanted = self.wanted
        return [one for one in (*self.dependencies, *self.peer_dependencies) if one not in wanted]


class PackageLock(msgspec.Struct, frozen=True):
    packages: dict[str, Listed]


def with_file(lock: PackageLock, root: str) -> PackageLock:
    """The root's tarball is at hand, so the way to it is not recorded."""
    return PackageLock(
        lock.packages | {_TOP + root: replace(lock.packages[_TOP + root], resolved="")}
    )


def unmet_peers(lock: PackageLock, roots: Sequence[str]) -> Iterator[str]:
    """What some roots ask of others and do not get."""
    found = {root: lock.packages[_TOP + root] for root in roots}
    for root, listed in found.items():
        for peer, wanted in listed.peer_dependencies.items():
            if peer in found and not as_range(wanted).allows(found[peer].version):
                yield f"{root}@{listed.version} needs {peer}@{wanted}, not {found[peer].version}"


def modules_for(
    lock: PackageLock, roots: Sequence[str], target: Platform, sha512_of: Callable[[str], str]
) -> tuple[Module, ...]:
    """The first root comes first. `sha512_of` serves old packages, which have only a SHA-1."""
    unusable = _unusable(lock.packages, target)
    reached = [_TOP + root for root in roots]
    for culprit in filter(None, map(unusable.get, reached)):
        named = f"{culprit.removeprefix(_TOP)}@{lock.packages[culprit].version}"
        remedy = "ask for a package that runs there"
        raise XlsError(Code.PLATFORM, f"{named} is not for {target.name}", remedy)
    for path in reached:
        listed = lock.packages[path]
        needed = _found_from(path, [*listed.required, *listed.wanted], lock.packages)
        reached += sorted(set(needed) - set(reached) - set(unusable))
    ordered = reached[:1] + sorted(reached[1:])
    separate = [path for path in ordered if not lock.packages[path].in_bundle]
    return tuple(module_at(path, lock.packages[path], sha512_of) for path in separate)


def _unusable(packages: Mapping[str, Listed], target: Platform) -> dict[str, str]:
    """Each package that is for another system, or cannot do without one that is, with that one."""
    users: dict[str, list[str]] = {}
    for path, listed in packages.items():
        for needed in _found_from(path, listed.required, packages):
            users.setdefault(needed, []).append(path)
    unusable = {path: path for path, one in packages.items() if not _runs_on(path, one, target)}
    pending = list(unusable)
    for path in pending:
        for user in users.get(path, ()):
            if user not in unusable:
                unusable[user] = unusable[path]
                pending.append(user)
    return unusable


def _runs_on(path: str, listed: Listed, target: Platform) -> bool:
    # Before version 11, npm leaves `libc` out of its locks; the name tells as much.
    if listed.optional and listed.cpu and "musl" in path.rpartition("/")[2]:
        return False
    limits = [(listed.os, "linux"), (listed.cpu, _CPUS[target.machine]), (listed.libc, "glibc")]
    return all(_admits(limit, word) for limit, word in limits)


def _admits(limit: list[str] | str, word: str) -> bool:
    words = [limit] if isinstance(limit, str) else limit
    only = [one for one in words if not one.startswith("!") and one != "any"]
    return f"!{word}" not in words and (not only or word in only)


def _found_from(path: str, names: Iterable[str], packages: Mapping[str, Listed]) -> Iterator[str]:
    """Where Node finds each: in the nearest `node_modules` that has it."""
    for name in names:
        folder = path
        while folder and f"{folder}/{_TOP}{name}" not in packages:
            folder = folder.rpartition(f"/{_TOP}")[0]
        found = f"{folder}/{_TOP}{name}".removeprefix("/")
        if found in packages:
            yield found


def name_at(path: str) -> str:
    return path.rpartition(_TOP)[2]


def module_at(path: str, listed: Listed, sha512_of: Callable[[str], str]) -> Module:
    place, own_name = path.removeprefix(_TOP), name_at(path)
    name = listed.name or own_name
    remedy = "install it with npm itself, or ask for another version"
    if listed.resolved:
        cause = f"the dependency {name} comes from a URL, Git or a folder, and not from a registry"
        raise XlsError(Code.NOT_IN_REGISTRY, cause, remedy)
    digests = {}
    for word in listed.integrity.split():
        algorithm, _, digest = word.partition("-")
        digests[algorithm] = digest
    try:
        if "sha512" in digests:
            sha512 = base64.b64decode(digests["sha512"]).hex()
        else:
            sha512 = sha512_of(f"{name}@{listed.version}")
        alias_of = name if name != own_name else ""
        script = listed.has_install_script
        return Module(place, listed.version, sha512, alias_of, script, script and listed.optional)
    except ValueError as error:
        raise XlsError(Code.BAD_PACKAGE, f"npm's answer is unsound: {error}", remedy) from error
