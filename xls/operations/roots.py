"""Keeping entries from the collector: by SPEC, or because a program links to them."""

import os
from collections.abc import Sequence
from pathlib import Path

from xls.envs.environment import Environment
from xls.model.errors import Code, XlsError
from xls.model.names import ENTRY_ID, short, split_id
from xls.model.platform import Platform
from xls.model.specs import Spec, split_scheme
from xls.model.text import escape_path
from xls.operations.built_files import entries_of
from xls.operations.lookup import installed
from xls.sources.names import parse_specs
from xls.sources.registry import Sources
from xls.sources.roster import source_classes
from xls.store.roots import editing_roots
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Transaction


def _linked_entries(path: Path, store: Store, platform: Platform) -> list[str]:
    os.stat(path)  # A path that does not exist is an error.
    entries = entries_of(path, store, platform)
    if path.is_dir():
        inside: set[str] = set()
        for folder, folders, files in os.walk(path):
            for name in (*folders, *files):
                inside |= entries_of(Path(folder, name), store, platform)
        # What an earlier build left there may name entries that are long gone.
        entries |= inside.intersection(store.ids())
    if not entries:
        cause = f"{path} needs nothing from the store"
        raise XlsError(Code.NOTHING_TO_PIN, cause, "there is no need to pin it")
    return sorted(entries)


def _is_written_as_path(target: str) -> bool:
    """A slash after a scheme is part of a name."""
    scheme = split_scheme(target)[0]
    return "/" in target and not (scheme and any(one.scheme == scheme for one in source_classes()))


def _is_path(target: str, store: Store) -> bool:
    """A bare word that is both a folder and a stored package means the package."""
    if os.path.isdir(target):
        return "/" in target or target.startswith(".") or not store.named(target)
    return _is_written_as_path(target) or os.path.isfile(target)


def add_root(target: str, here: Sequence[Environment], sources: Sources) -> list[str]:
    store = sources.context.store
    if _is_path(target, store):
        name = escape_path(os.path.abspath(target))
        wanted = _linked_entries(Path(target), store, sources.target)
    else:
        name = installed(parse_specs(store, [target])[0], here, sources).id
        wanted = [name]
    with Transaction(store) as transaction, editing_roots(store) as roots:
        roots[name] = tuple(transaction.require(entry_id).id for entry_id in wanted)
    return [short(entry_id) for entry_id in wanted]


def remove_root(target: str, store: Store) -> None:
    prepare(store)
    with editing_roots(store) as roots:
        names = [name for name in (escape_path(os.path.abspath(target)), target) if name in roots]
        if not names and not _is_written_as_path(target):
            (spec,) = parse_specs(store, [target])
            names = [name for name in roots if _is_entry_of(name, spec)]
        if not names:
            raise XlsError(Code.NOT_PINNED, f"{target} is not pinned", "`xls pin` lists what is")
        for name in names:
            del roots[name]


def _is_entry_of(root: str, spec: Spec) -> bool:
    """`root` is an entry's id, or a path."""
    if not ENTRY_ID.fullmatch(root):
        return False
    name, version, digest = split_id(root)
    return name == spec.name and spec.versions.allows(version) and spec.hash in ("", digest)
