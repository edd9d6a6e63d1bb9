"""Binding the ELF files of a built tree to the tree itself, its dependencies, or the host."""

import posixpath
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from xls.archives import paths
from xls.archives.tree import Tree
from xls.fs.files import CHUNK
from xls.model.details import Note
from xls.model.errors import Code, XlsError
from xls.model.manifest import File, Node
from xls.model.platform import Platform
from xls.model.versions import version_key
from xls.relocate.context import Context
from xls.relocate.data_files import is_test_data, may_be_data
from xls.relocate.elf import Elf, inspect
from xls.relocate.layout import MalformedElf
from xls.relocate.linkage import (
    HOST_FOLDERS,
    LIBC,
    UNWINDER,
    Installed,
    Linkage,
    Place,
    always_loaded,
    is_loader,
    is_runtime,
    own_folders,
)

_LIBRARY_NAME = re.compile(rb"lib(?<![\w/.+-]lib)[\w+.-]{1,100}\.so(?:\.\d+){0,4}(?=\0)")


def inspect_all(tree: Tree, context: Context) -> dict[str, Elf]:
    """The tree's dynamically linked files, other than the C library, its loader and test data."""
    found = {}
    for file in sorted(tree.elves):
        if context.is_left(file) or (is_test_data(file) and not context.verbatim):
            continue
        try:
            elf = inspect(tree.on_disk(file), context.platform)
        except MalformedElf as error:
            if may_be_data(tree, file):
                continue
            raise XlsError(
                Code.BAD_ELF,
                f"{file} is not a valid ELF file: {error}",
                f"build it again, or keep it as plain data with --leave '{file}'",
            ) from error
        if elf and not always_loaded(elf.soname):
            found[file] = elf
    return found


def _names(elf: Elf) -> list[str]:
    return [posixpath.basename(name) for name in elf.needed]


def opened_by(tree: Tree, file: str, elf: Elf) -> list[str]:
    """The libraries that a file seems to open by name, going by its strings."""
    if elf.has_payload:  # It could not be given a search path.
        return []
    names: set[str] = set()
    calls_dlopen, tail = False, b""
    with open(tree.on_disk(file), "rb") as stream:
        while chunk := stream.read(CHUNK):
            window = tail + chunk
            calls_dlopen = calls_dlopen or b"dlopen\0" in window
            names.update(name.decode() for name in _LIBRARY_NAME.findall(window))
            tail = window[-256:]
    names -= {elf.soname, posixpath.basename(file), *_names(elf)}
    return sorted(name for name in names if not is_runtime(name)) if calls_dlopen else []


class _Shelf:
    """The libraries in one tree or entry, by name."""

    def __init__(
        self, owner: str, root: object, nodes: Mapping[str, Node], platform: Platform
    ) -> None:
        self._platform = platform
        self.owner, self._root, self._nodes = owner, root, nodes
        self._paths: dict[str, list[str]] = {}
        self._loadable: dict[str, bool] = {}
        for path in nodes:
            self._paths.setdefault(path.rpartition("/")[2], []).append(path)

    def real(self, path: str) -> str | None:
        """The file behind `path`, if it is one that the platform's loader could load."""
        real = paths.resolve(self._nodes.get, path)
        if real is None or not isinstance(self._nodes.get(real), File):
            return None
        if real not in self._loadable:
            try:
                self._loadable[real] = inspect(f"{self._root}/{real}", self._platform) is not None
            except MalformedElf:
                self._loadable[real] = False
        return real if self._loadable[real] else None

    def find(self, name: str, preferred: Iterable[str] = ()) -> Place | None:
        def rank(path: str) -> tuple[bool, int, str]:
            return not path.startswith(("lib", "usr/lib")), path.count("/"), path

        first = [posixpath.join(folder, name) for folder in preferred]
        for path in [*first, *sorted(self._paths.get(name, ()), key=rank)]:
            if real := self.real(path):
                beside = posixpath.join(posixpath.dirname(real), name)
                return Place(self.owner, beside if self.real(beside) == real else path)
        return None

    def linked_from(self, file: str, soname: str) -> set[str]:
        """The other folders in which a link by this library's name leads to it."""
        links = (path for path in self._paths.get(soname, ()) if self.real(path) == file)
        return {posixpath.dirname(path) for path in links} - {posixpath.dirname(file)}


class Binder:
    """`also_wanted` names a library of the runtime that is not to be left to the host."""

    def __init__(self, tree: Tree, context: Context, *, also_wanted: str = "") -> None:
        self._tree, self._context, self._also_wanted = tree, context, also_wanted
        data = {path for path in tree.elves if is_test_data(path) and not context.verbatim}
        nodes = {p: node for p, node in tree.nodes.items() if p not in data} if data else tree.nodes
        self._own = _Shelf("", tree.root, nodes, context.platform)
        self._shelves: dict[str, _Shelf] = {}
        self._providers: dict[tuple[str, ...], list[Installed]] = {}

    def _shelf(self, entry: Installed) -> _Shelf:
        if entry.id not in self._shelves:
            self._shelves[entry.id] = _Shelf(
                entry.id, entry.path, entry.nodes, self._context.platform
            )
        return self._shelves[entry.id]

    def _entries(self, elf: Elf) -> list[Installed]:
        """The dependencies, after the entries that the file was linked against by path."""
        named = (path for path in (elf.interpreter, *elf.search, *elf.needed) if path[:1] == "/")
        places = filter(None, map(self._context.place, named))
        first = tuple(dict.fromkeys(place.owner for place in places if place.owner))
        if first not in self._providers:
            self._providers[first] = self._context.providers(first)
        return self._providers[first]

    def _glibc(self, elf: Elf, entries: list[Installed]) -> _Shelf | None:
        """Whose C library and loader the file gets. The newest serves all that older ones built."""
        if self._own.find(LIBC) and (not elf.interpreter or self._loader(elf, self._own)):
            return self._own
        having = [entry for entry in entries if self._shelf(entry).find(LIBC)]
        packages = [entry for entry in having if entry.manifest.name == "libc6"] or having[:1]
        newest = max(packages, key=lambda one: version_key(one.manifest.version), default=None)
        return self._shelf(newest) if newest and LIBC in elf.needed else None

    @staticmethod
    def _loader(elf: Elf, shelf: _Shelf) -> Place | None:
        return shelf.find(posixpath.basename(elf.interpreter))

    def bind(self, file: str, elf: Elf, opened: Iterable[str] = ()) -> tuple[Linkage, list[str]]:
        """The file's linkage, and the libraries that it needs or opens and nothing provides."""
        kept = own_folders(elf, file, self._context.prefixes)
        entries = self._entries(elf)
        glibc = self._glibc(elf, entries)
        shelves = [self._own, *filter(None, [glibc]), *map(self._shelf, entries)]
        names = _names(elf)
        found, missing = {}, []
        for name in [*names, *opened, *([UNWINDER] if glibc and elf.is_program else [])]:
            if any(fnmatchcase(name, glob) for glob in self._context.host_libraries):
                continue
            among = shelves if not always_loaded(name) else [glibc] if glibc else []
            finds = (shelf.find(name, [place.path for place in kept]) for shelf in among)
            if place := next(filter(None, finds), None):
                found[name] = place
            elif not is_runtime(name) or name == self._also_wanted:
                missing.append(name)

        homes = [
            place.folder
            for name, place in found.items()
            if not is_loader(name) and (elf.is_program or name != LIBC or place.owner)
        ]
        # A view among the folders may hold another C library, so the chosen one goes before it.
        homes.sort(key=lambda home: (home.owner != "", not glibc or home.owner != glibc.owner))
        search = tuple(dict.fromkeys([*kept, *homes]))
        origins = () if elf.is_program else sorted(self._own.linked_from(file, elf.soname))
        loader = None
        if elf.is_program:
            loader = (glibc and self._loader(elf, glibc)) or self._context.place(elf.interpreter)
            if not (loader or elf.interpreter.startswith(HOST_FOLDERS)):
                if not may_be_data(self._tree, file):
                    raise _missing_interpreter(file, elf)
                missing.append(elf.interpreter)
        return Linkage(file, elf, search, found, loader, tuple(origins)), missing


def _missing_interpreter(file: str, elf: Elf) -> XlsError:
    return XlsError(
        Code.MISSING_INTERPRETER,
        f"{file} needs the interpreter {elf.interpreter}, which is neither the host's "
        "nor in the store",
        "name the package that has its C library with --dep, or build it again",
    )


def bind_all(
    tree: Tree, context: Context, *, lenient: bool = False
) -> tuple[list[Linkage], list[Note]]:
    """The linkage of each file that is to be bound, and notes on those that stay as they are."""
    elves = inspect_all(tree, context)
    if not elves:
        return [], []
    binder = Binder(tree, context)
    linkages, notes, unresolved = [], [], []
    for file, elf in elves.items():
        linkage, missing = binder.bind(file, elf, opened_by(tree, file, elf))
        required = [elf.interpreter, *([] if lenient else _names(elf))]
        lacking = [name for name in missing if name in required]
        if lacking and may_be_data(tree, file):
            notes.append(Note.about(file, f"needs {lacking[0]}, so it is stored as data"))
        elif lacking:
            unresolved.append((file, lacking))
        else:
            linkages.append(linkage)
    if unresolved:
        listed = [f"{file} needs {', '.join(missing)}" for file, missing in unresolved[:5]]
        if len(unresolved) > 5:
            listed.append(f"and {len(unresolved) - 5} more files")
        raise XlsError(
            Code.UNRESOLVED_LIBRARY,
            f"{'; '.join(listed)}: not in the package, its dependencies or the C and C++ runtime",
            "name the package that has it with --dep, copy the host's in with --freeze, "
            f"or leave it to the host with --host-lib {unresolved[0][1][0]} "
            "(in a recipe: deps, host-libs)",
        )
    return linkages, notes
