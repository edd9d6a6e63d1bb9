"""Pointing a view's text at the view where it names `/usr`, and listing what no mapper reaches."""

import os
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence

from xls.archives import paths
from xls.archives.tree import ELF_MAGIC, Tree
from xls.fs.scanner import mapped, matches
from xls.model.details import Note
from xls.model.names import MAPPER
from xls.model.platform import Platform
from xls.relocate.bind_root import under_usr
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf
from xls.relocate.linkage import Place
from xls.relocate.text import Cut, Shebang, apply_cuts, read_text

_IN_TEXT = re.compile(rb"/(usr|etc|s?bin|lib|lib64)(?![\w.+-])[\w./+-]*")
_IN_BINARY = re.compile(rb"/usr/(?:share|lib|libexec|bin|sbin|games)/[\w./+-]+")
_STARTS_A_PATH = re.compile(rb"(\A|[\s\"'`=:;,(\[{<>|&!\0]|:-|-[ILB]|-F[ul]|-isystem)\Z")
_NAMES_OWN_PREFIX = re.compile(rb"\b(\w*prefix|data(root)?dir|libexecdir)=[\"']?\Z")
_BUILD_SETTINGS = re.compile(
    r"\.pc$|/cmake/.*\.cmake$|/bin/[^/]+[-_]config(-?[\d.]+)?$|/lib/.*Config\.sh$"
)
_OF_A_PACKAGE = re.compile(r"usr/(include|lib|libexec|share)/[^/]")
_LINKER_SCRIPT = re.compile(rb"\b(GROUP|INPUT)\s*\(")
_SHELL = "usr/bin/sh"


class Redirector:
    """A path is redirected if the view has it, unless it is the host's to give (`host_paths`) or
    a folder that all packages share (`shared_folders`)."""

    def __init__(
        self, tree: Tree, host_paths: Sequence[str], shared: Collection[str], platform: Platform
    ) -> None:
        self._platform = platform
        self._tree, self._host_paths, self._shared = tree, host_paths, shared
        self.notes: list[Note] = []

    def _held(self, raw: bytes, *, shared_too: bool = False) -> str | None:
        """The longest start of a path that the view holds, if the view should serve it."""
        path = under_usr(posixpath.normpath(os.fsdecode(raw)))
        if any(paths.within(path, host) is not None for host in self._host_paths):
            return None
        if path.endswith("-"):  # The script adds a version: /usr/share/aclocal-$API.
            path = next((one for one in self._tree.nodes if one.startswith(path)), path)
        whole = path
        while path and self._tree.resolve(path) is None:
            path = posixpath.dirname(path)
        if path in self._shared and not (shared_too and path == whole and path != "etc"):
            return None
        return path or None

    def _is_sister(self, raw: bytes) -> bool:
        """Whether it is the folder of a package that the view lacks. A build that is told of the
        host's would silently take another version, so it is better told of one that is missing."""
        path = under_usr(posixpath.normpath(os.fsdecode(raw)))
        is_hosts = any(paths.within(path, host) is not None for host in self._host_paths)
        return _OF_A_PACKAGE.match(path) is not None and not is_hosts

    def _shebang(self, file: str, content: bytes, *, has_sites: bool) -> Iterator[Cut]:
        line = Shebang.read(content)
        if line is None:
            return
        line = line.without_env()
        path = (
            under_usr(line.interpreter)
            if "/" in line.interpreter
            else f"usr/bin/{line.interpreter}"
        )
        executable = self._tree.file(file).executable
        # In some homes only the mapper can follow a site, and the host's shell has none. Scripts
        # in usr/share keep that shell, as they may be there to be copied into projects.
        needs_mapper = path == _SHELL and has_sites and not file.startswith("usr/share/")
        views = needs_mapper or path not in self._host_paths
        if executable and views and self._tree.is_executable(path):
            yield Cut(0, line.end, Place("", path), argument=line.argument)
        elif executable and path not in self._host_paths:
            self.notes.append(Note.about(file, f"runs on the host's {line.interpreter}"))

    def _cuts(self, file: str, content: bytes) -> Iterator[Cut]:
        settings = _BUILD_SETTINGS.search(file) is not None
        linker = file.endswith((".so", ".a")) and _LINKER_SCRIPT.search(content)
        for match in _IN_TEXT.finditer(content):
            start = match.start()
            before = content[max(start - 200, 0) : start].rpartition(b"\n")[2]
            if not _STARTS_A_PATH.search(before) or re.match(rb"\s*#(?!\s*define)", before):
                continue
            own = settings or _NAMES_OWN_PREFIX.search(before) is not None
            if linker:  # By bare name, the linker finds a library in any sysroot or -L folder.
                yield Cut(start, start + match[0].rindex(b"/") + 1)
            elif self._held(match[0], shared_too=own) or (settings and self._is_sister(match[0])):
                yield Cut(start, match.end(1), Place("", match[1].decode()))

    def redirect(self, file: str) -> None:
        """Text gets sites. Binaries keep their bytes, since the mapper serves their paths."""
        if (content := read_text(self._tree, file)) is not None:
            cuts = list(self._cuts(file, content))
            shebang = self._shebang(file, content, has_sites=any(cut.place for cut in cuts))
            apply_cuts(self._tree, file, content, [*shebang, *cuts])
        elif self._tree.file(file).executable and self._lacks_mapper(file):
            self._note_compiled_in(file)

    def _lacks_mapper(self, file: str) -> bool:
        try:
            elf = inspect(self._tree.on_disk(file), self._platform)
        except MalformedElf:
            return False
        return elf is None or (elf.is_program and MAPPER not in elf.needed)

    def _note_compiled_in(self, file: str) -> None:
        named = set()
        with mapped(self._tree.on_disk(file)) as image:
            if image[:4] != ELF_MAGIC:
                return
            for match in matches(_IN_BINARY, image):
                before = image[max(match.start() - 8, 0) : match.start()]
                held = self._held(match[0]) if _STARTS_A_PATH.search(before) else None
                if held and held != file:
                    named.add(held)
        tops = [path for path in sorted(named) if not any(paths.within(path, top) for top in named)]
        if tops:
            self.notes.append(Note.about(file, f"has /{', /'.join(tops)} compiled in"))
