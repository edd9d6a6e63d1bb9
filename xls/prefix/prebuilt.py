"""What trees of prebuilt programs and Python modules need before they can be stored."""

import posixpath
from collections.abc import Collection

from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.platform import Platform
from xls.relocate import in_place
from xls.relocate.elf import Elf, inspect
from xls.relocate.layout import MalformedElf
from xls.relocate.linkage import LIBC, Address, Installed, Place, own_folders, render, site_target

_ENTRY_POINT = """\
import sys

from {module} import {name}

if __name__ == "__main__":
    sys.exit({call}())
"""
_BYTECODE = '''\
"""The store is read-only, so bytecode is kept in the home's cache."""

import _frozen_importlib_external as loading
import os

_ENTRY = __file__.rsplit("/", 4)[0]
_HOME = os.path.normpath(_ENTRY + "/../../..")
if not os.access(_HOME, os.W_OK):
    _HOME = os.environ.get("XLINGS_HOME") or os.path.expanduser("~/.xlings")
_CACHE = f"{_HOME}/cache/xls/bytecode/{os.path.basename(_ENTRY)}"
_usual = loading.cache_from_source


def cache_from_source(path, *args, **options):
    found = _usual(path, *args, **options)
    return _CACHE + found[len(_ENTRY) :] if found.startswith(_ENTRY + "/") else found


loading.cache_from_source = cache_from_source
'''


def entry_point(module: str, function: str) -> str:
    """The script that calls a Python function as a command, without its first line."""
    return _ENTRY_POINT.format(module=module, name=function.partition(".")[0], call=function)


def keep_bytecode_out(tree: Tree, modules: str) -> None:
    """`modules` is the tree's `lib/pythonX.Y/site-packages`."""
    tree.write(f"{modules}/_xls_bytecode.py", _BYTECODE.encode())
    tree.write(f"{modules}/00-xls.pth", b"import _xls_bytecode\n")
    # Run by root, Python would write bytecode into the store. A file of this name stops that.
    for cache in drop_bytecode(tree):
        tree.write(cache, b"")


def drop_bytecode(tree: Tree) -> set[str]:
    """Remove the `__pycache__` beside each module, and return where those would be."""
    folders = {posixpath.dirname(path) for path, _ in tree.files() if path.endswith(".py")}
    caches = {posixpath.join(folder, "__pycache__") for folder in folders}
    tree.remove_folders(caches)
    return caches


def leave_alone(
    tree: Tree,
    target: Platform,
    *,
    libraries: bool,
    built_here: Collection[str] = (),
    runtime: Installed | None = None,
) -> tuple[Note, ...]:
    """Keep from relocation what it cannot change. `libraries` keeps those from it too:
    a wheel brings what its modules need, and the stored Python the C and C++ runtime. Those that
    were `built_here` name the compiler's libraries, and are bound to the Python's.

    The programs that relocation would leave on the host's loader get that of `runtime` here."""
    notes = []
    for path in sorted(tree.elves):
        try:
            elf = inspect(tree.on_disk(path), target)
        except MalformedElf:
            elf = None
        is_prebuilt_module = libraries and path not in built_here
        is_unbound = elf and elf.is_program and (elf.has_payload or LIBC not in elf.needed)
        if elf and is_unbound and runtime and _bind(tree, path, elf, runtime, target):
            tree.elves.remove(path)
            continue
        if elf is None or elf.has_payload or (is_prebuilt_module and not elf.is_program):
            tree.elves.remove(path)
        if elf and elf.has_payload and elf.is_program:
            notes.append(Note.about(path, "has data appended, so it runs on the host's C library"))
    return tuple(notes)


def _bind(tree: Tree, path: str, elf: Elf, runtime: Installed, target: Platform) -> bool:
    libraries = Place(runtime.id, f"usr/lib/{target.triplet}")
    loader = Place(runtime.id, f"{libraries.path}/{posixpath.basename(elf.interpreter)}")
    if loader.path not in runtime.nodes:  # It is for another C library, such as musl.
        return False
    address = Address.of(runtime)
    folders = [*own_folders(elf, path, ()), Place("", "lib"), libraries]
    search = [render(one, posixpath.dirname(path), lambda _: address) for one in folders]
    joined = ":".join(dict.fromkeys(search))
    return in_place.bind(tree, path, elf, site_target(loader, address), joined)
