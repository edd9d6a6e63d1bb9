"""Keeping entries from the collector: by SPEC, or because a program links to them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from xls.envs.environment import Environment
from xls.model.errors import XlsError
from xls.model.names import ENTRY_ID, short, split_id
from xls.model.platform import Platform
from xls.model.value import escape_path
from xls.operations.finding import installed
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf
from xls.sources.names import parse_specs
from xls.sources.registry import Sources
from xls.store.pins import editing_pins
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Transaction


def _linked_entries(file: Path, platform: Platform) -> list[str]:
    try:
        elf = inspect(file, platform)
    except MalformedElf:
        elf = None
    if elf:
        named = [elf.interpreter, *elf.search, *elf.needed]
    else:
        with file.open("rb") as stream:
            named = [os.fsdecode(stream.readline(4096))]
    found = re.finditer(f"/store/({ENTRY_ID.pattern})", "\n".join([str(file.resolve()), *named]))
    if entries := sorted({match[1] for match in found}):
        return entries
    cause = f"{file} needs nothing from the store"
    raise XlsError("nothing-to-pin", cause, "there is no need to pin it")


def pin(target: str, here: Sequence[Environment], sources: Sources) -> list[str]:
    store = sources.context.store
    if "/" in target or Path(target).is_file():
        name = escape_path(os.path.abspath(target))
        wanted = _linked_entries(Path(target), sources.target)
    else:
        name = installed(parse_specs(store, [target])[0], here, sources).id
        wanted = [name]
    with Transaction(store) as transaction, editing_pins(store) as pins:
        pins[name] = tuple(transaction.require(entry_id).id for entry_id in wanted)
    return [short(entry_id) for entry_id in wanted]


def unpin(target: str, store: Store) -> None:
    prepare(store)
    with editing_pins(store) as pins:
        names = [name for name in (escape_path(os.path.abspath(target)), target) if name in pins]
        if not names and "/" not in target:
            (spec,) = parse_specs(store, [target])
            for entry_id in filter(ENTRY_ID.fullmatch, pins):
                name, version, digest = split_id(entry_id)
                if (
                    name == spec.name
                    and spec.versions.allows(version)
                    and spec.hash in ("", digest)
                ):
                    names.append(entry_id)
        if not names:
            raise XlsError("not-pinned", f"{target} is not pinned", "`xls pin` lists what is")
        for name in names:
            del pins[name]
