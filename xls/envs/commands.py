"""Which of an environment's tools gives each command."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from xls import catalog
from xls.model.errors import Code, XlsError
from xls.store.entry import Entry
from xls.store.store import Store


def choose_commands(
    store: Store, entries: Mapping[str, Entry], preferred: Sequence[str], *, in_project: bool
) -> dict[str, Entry]:
    """`entries` are given by their tools' keys. Among the `preferred` keys, the earlier wins."""
    providers: dict[str, list[str]] = {}
    for key, entry in entries.items():
        for name in entry.manifest.interface.commands:
            providers.setdefault(name, []).append(key)
    chosen, clashes = {}, {}
    for name, keys in providers.items():
        named = [key for key in preferred if key in keys]
        rivals = named[:1] or _rivals(store, name, {key: entries[key] for key in keys})
        chosen[name] = entries[rivals[0]]
        if len(rivals) > 1:
            clashes[name] = rivals[:2]
    if clashes:
        raise _clash(clashes, entries, in_project=in_project)
    return chosen


def _rivals(store: Store, name: str, givers: Mapping[str, Entry]) -> list[str]:
    """The keys of the tools that have the best claim to a command; one, unless they clash."""
    strong = [key for key, one in givers.items() if not one.manifest.interface.commands[name].weak]
    if len(strong) < 2:
        return strong or list(givers)[:1]
    by_package: dict[str, str] = {}
    for key in strong:
        package = _package_behind(store, name, givers[key])
        # A recipe may add what the bare package needs to work, such as a compiler's sysroot.
        if package not in by_package or _is_from_catalog(givers[key]):
            by_package[package] = key
    distinct = list(by_package.values())
    return [key for key in distinct if not _is_late(name, givers[key])] or distinct


def _is_from_catalog(entry: Entry) -> bool:
    return bool(entry.manifest.details.origin.get("catalog"))


def _is_late(name: str, entry: Entry) -> bool:
    patterns = catalog.late_commands().get(entry.name, ()) if _is_from_catalog(entry) else ()
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def _package_behind(store: Store, name: str, entry: Entry) -> str:
    """A text that two tools share just if this command comes from one version of one package."""
    details = entry.manifest.details
    if not details.is_view:
        return f"{details.origin.get('kind')} {entry}"
    path = entry.manifest.interface.commands[name].path.removeprefix("${PREFIX}/")
    file = entry.resolve(path)
    parts = map(store.get, entry.manifest.deps)
    return next((f"part {part}" for part in parts if file in part.nodes), entry.id)


def _clash(
    clashes: Mapping[str, list[str]], entries: Mapping[str, Entry], *, in_project: bool
) -> XlsError:
    first, second = pair = next(iter(clashes.values()))
    names = [name for name in sorted(clashes) if clashes[name] == pair]
    listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
    both = " and ".join(f"{key}@{entries[key].version}" for key in pair)
    how = 'prefer = ["{}"] at the top of xls.toml' if in_project else "--prefer {}"
    return XlsError(
        Code.COMMAND_CLASH,
        f"{both} both give the command {listed}",
        f"choose with {how.format(first)} or {how.format(second)}, or remove one",
    )
