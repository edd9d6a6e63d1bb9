"""Where each ELF file will find its loader and libraries, and writing that into the file."""

import posixpath
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from xls.archives import paths
from xls.archives.tree import Tree
from xls.fs.parallel import in_parallel
from xls.model.details import Need, Note
from xls.model.errors import Code, XlsError
from xls.model.manifest import INTERPRETER_SLOT, Manifest, Node, Site
from xls.model.names import AUDITOR, MAPPER, RUNTIME_FOLDER
from xls.model.text import escape_path, is_text
from xls.model.value import Value
from xls.relocate.edit import Edit
from xls.relocate.elf import Elf
from xls.relocate.injection import SPARE_SEARCH
from xls.relocate.rewriter import Rewriter

HOST_FOLDERS = ("/lib", "/usr/lib")
LIBC = "libc.so.6"
UNWINDER = "libgcc_s.so.1"
"""glibc opens this with dlopen to cancel a thread or print a backtrace."""
_LOADER = re.compile(r"ld-(linux|musl)[\w-]*\.so\.\d")
_RUNTIME = re.compile(
    r"lib(c|m|dl|rt|pthread|util|resolv|anl|mvec|BrokenLocale|stdc\+\+|gcc_s)\.so(\.\d+)?"
    r"|libnsl\.so\.1|libc\.musl-\w+\.so\.1"
)


def is_loader(name: str) -> bool:
    return _LOADER.fullmatch(name) is not None


def is_runtime(name: str) -> bool:
    """Whether a library belongs to the C or C++ runtime, which every host has."""
    return is_loader(name) or _RUNTIME.fullmatch(name) is not None


def always_loaded(name: str) -> bool:
    """Every program has these before it loads any other library. They are never rewritten."""
    return name == LIBC or is_loader(name)


class Installed(Protocol):
    """A store entry, as relocation sees it."""

    id: str
    path: Path
    fixed: bool

    @property
    def nodes(self) -> Mapping[str, Node]: ...

    @property
    def manifest(self) -> Manifest: ...


class Place(Value, frozen=True):
    """A path in a package. The owner "" is the tree that is being relocated."""

    owner: str
    path: str

    @property
    def folder(self) -> "Place":
        return Place(self.owner, posixpath.dirname(self.path))


class Address(Value, frozen=True):
    """An owner, now that it has a hash. `fixed` is its absolute path, if that never changes."""

    id: str
    fixed: str = ""

    @classmethod
    def of(cls, entry: Installed) -> "Address":
        return cls(entry.id, str(entry.path) if entry.fixed else "")


Locate = Callable[[str], Address | None]
"""Gives an owner's address; None means the tree itself."""


class Linkage(Value, frozen=True):
    file: str
    elf: Elf
    search: tuple[Place, ...]
    found: dict[str, Place]
    """The libraries that it needs and that are not the host's."""
    interpreter: Place | None = None
    origins: tuple[str, ...] = ()
    """Other folders with a link to this library: `$ORIGIN` is the folder that it was found in."""
    mapped: bool = False
    """Whether this program is to load the mapper."""
    audited: bool = False


def own_folders(elf: Elf, file: str, prefixes: Iterable[str]) -> list[Place]:
    """The folders of a file's search path that lie in its own tree, which stood at `prefixes`."""
    kept = []
    for item in elf.search:
        if from_origin := re.fullmatch(r"\$(?:ORIGIN|\{ORIGIN\})(/.*)?", item):
            folder = posixpath.dirname(file) or "."
            inside = [posixpath.normpath(folder + (from_origin[1] or ""))]
        else:
            rests = (paths.within(posixpath.normpath(item), prefix) for prefix in prefixes)
            inside = [rest for rest in rests if rest is not None]
        if inside and inside[0].partition("/")[0] != "..":
            kept.append(Place("", "" if inside[0] == "." else inside[0]))
    return kept


def render(place: Place, origin: str, locate: Locate) -> str:
    address = locate(place.owner) if place.owner else None
    if address is None:
        return f"$ORIGIN/{paths.relative(place.path, origin)}".removesuffix("/.")
    to_store = "../" * (2 + len(Path(origin).parts))
    return f"{address.fixed or f'$ORIGIN/{to_store}{address.id}'}/{place.path}".removesuffix("/")


def _runtime_folders(file: str, loader: Address | None) -> list[str]:
    """The mapper learns the view from the first, so that must lead by way of the entry's top.

    A program of the system store names all else by fixed paths too, and so a copy of it runs."""
    to_store = "../" * (2 + file.count("/"))
    folders = [f"$ORIGIN/{to_store}{RUNTIME_FOLDER}"]
    if loader and loader.fixed:
        folders.append(loader.fixed.removesuffix(loader.id) + RUNTIME_FOLDER)
    return folders


def site_target(place: Place, address: Address | None) -> str:
    return escape_path(f"{address.id if address else '.'}/{place.path}".removesuffix("/"))


def needs_of(linkages: Iterable[Linkage], locate: Locate) -> list[Need]:
    """Each use that the files make of another entry."""
    needs = []
    for linkage in linkages:
        used = dict(linkage.found)
        if linkage.interpreter:
            used[posixpath.basename(linkage.interpreter.path)] = linkage.interpreter
        for name, place in used.items():
            if address := place.owner and locate(place.owner):
                needs.append(Need(escape_path(linkage.file), escape_path(name), address.id))
    return needs


def is_changed(linkage: Linkage) -> bool:
    """Whether the file must be rewritten. One that already finds all it needs is left alone."""
    elf = linkage.elf
    present = own_folders(elf, linkage.file, ())
    return bool(
        linkage.interpreter
        or linkage.mapped
        or elf.ignored_search
        or (linkage.origins and linkage.search)
        or len(present) != len(elf.search)
        or tuple(dict.fromkeys(present)) != linkage.search
        or any("/" in name for name in elf.needed)
    )


def relink(
    work: Sequence[tuple[Tree, Linkage, Locate]],
    rewriter: Rewriter,
    *,
    may_stay: Callable[[Tree, Linkage], bool] = lambda tree, linkage: False,
) -> list[Note]:
    """Rewrite each file that needs it, once. One that cannot be is an error, unless `may_stay`
    allows it to be left as it is; a note on each of those is returned."""

    def one(item: tuple[Tree, Linkage, Locate]) -> Note | None:
        tree, linkage, _ = item
        problem = _relink(*item, rewriter)
        if not problem:
            return None
        if not may_stay(tree, linkage):
            raise _cannot_change(linkage.file, problem)
        return Note.about(linkage.file, f"is unchanged and uses the host's C library, as {problem}")

    changed = [item for item in work if is_changed(item[1])]
    changed.sort(key=lambda item: -item[0].file(item[1].file).size)
    return [note for note in in_parallel(one, changed, jobs=rewriter.jobs) if note]


def _relink(tree: Tree, linkage: Linkage, locate: Locate, rewriter: Rewriter) -> str:
    """Returns why the file cannot be rewritten, or "" once it is."""
    file, elf, loader = linkage.file, linkage.elf, linkage.interpreter
    if elf.has_payload:
        return "data is appended to it, which the program would lose track of"
    origins = (posixpath.dirname(file), *linkage.origins)
    search = [render(place, origin, locate) for origin in origins for place in linkage.search]
    if any(":" in item or not is_text(item) for item in search):
        return "the name of a library folder holds a colon or is not UTF-8"
    address = locate(loader.owner) if loader and loader.owner else None
    if linkage.mapped:
        search = [*_runtime_folders(file, address), *search]
    output = tree.scratch()
    edit = Edit(
        escape_path(tree.on_disk(file)),
        escape_path(str(output)),
        tuple(dict.fromkeys(search)),
        elf.is_program,
        (f"{address.fixed}/{loader.path}" if address and address.fixed else "") if loader else None,
        {name: posixpath.basename(name) for name in elf.needed if "/" in name and is_text(name)},
        first_needed=MAPPER if linkage.mapped else "",
        auditor=AUDITOR if linkage.audited else "",
        spare_search=SPARE_SEARCH if linkage.mapped else 0,
    )
    outcome = rewriter.apply(edit)
    if outcome.problem:
        return outcome.problem
    sites: tuple[Site, ...] = ()
    if loader and edit.interpreter == "":
        sites = (Site("interpreter", outcome.slot, site_target(loader, address), INTERPRETER_SLOT),)
    tree.replace(file, output, sites)
    return ""


def _cannot_change(file: str, why: str) -> XlsError:
    return XlsError(
        Code.CANNOT_RELOCATE,
        f"{file} cannot be changed safely: {why}",
        f"link it with an RPATH relative to $ORIGIN, or keep it as it is with --leave '{file}'",
    )
