"""Pointing a view's files at the view where they name `/usr`, and listing what still does."""

import os
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence

from xls.archives import paths
from xls.archives.tree import ELF_MAGIC, Tree
from xls.fs.scanning import mapped, matches
from xls.model.details import Note
from xls.relocate.bind_root import under_usr
from xls.relocate.linkage import Place
from xls.relocate.text import Cut, Shebang, apply_cuts, read_text

_IN_TEXT = re.compile(rb"/(usr|etc|s?bin|lib|lib64)(?![\w.+-])[\w./+-]*")
_IN_BINARY = re.compile(rb"/usr/(?:share|lib|libexec|bin|sbin|games)/[\w./+-]+")
_STARTS_A_PATH = re.compile(rb"(\A|[\s\"'`=:;,(\[{<>|&!\0]|:-|-[ILB]|-isystem)\Z")
_NAMES_OWN_PREFIX = re.compile(rb"\b(\w*prefix|data(root)?dir|libexecdir)=[\"']?\Z")
_BUILD_SETTINGS = re.compile(r"\.pc$|/cmake/.*\.cmake$|/bin/[^/]+-config$")
_LINKER_SCRIPT = re.compile(rb"\b(GROUP|INPUT)\s*\(")
_CUT = len("/dev/fd/NN/")


class Redirector:
    """A path is redirected if the view has it, unless it is the host's to give (`host_paths`) or
    a folder that all packages share (`shared_folders`)."""

    def __init__(self, tree: Tree, host_paths: Sequence[str], shared: Collection[str]) -> None:
        self._tree, self._host_paths, self._shared = tree, host_paths, shared
        self.notes: list[Note] = []
        self.descriptor_links: dict[str, str] = {}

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

    def _shebang(self, file: str, content: bytes) -> Iterator[Cut]:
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
        if executable and path not in self._host_paths and self._tree.is_executable(path):
            yield Cut(0, line.end, Place("", path), argument=line.argument)
        elif executable and path not in self._host_paths:
            self.notes.append(Note.about(file, f"runs on the host's {line.interpreter}"))

    def _cuts(self, file: str, content: bytes) -> Iterator[Cut]:
        yield from self._shebang(file, content)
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
            elif self._held(match[0], shared_too=own):
                yield Cut(start, match.end(1), Place("", match[1].decode()))

    def redirect(self, file: str, *, descriptor: int) -> None:
        """With a `descriptor`, a binary's paths are redirected too; without, they are noted."""
        if (content := read_text(self._tree, file)) is not None:
            apply_cuts(self._tree, file, content, self._cuts(file, content))
            return
        with mapped(self._tree.on_disk(file)) as image:
            if image[:4] != ELF_MAGIC:
                return
            spots, left = [], set()
            for match in matches(_IN_BINARY, image):
                start = match.start()
                if not _STARTS_A_PATH.search(image[max(start - 8, 0) : start]):
                    continue
                if (held := self._held(match[0])) is None:
                    continue
                if descriptor and self._link_for(match[0].decode()):
                    spots.append(start)
                elif held != file:
                    left.add(held)
        tops = [path for path in sorted(left) if not any(paths.within(path, top) for top in left)]
        if tops:
            self.notes.append(Note.about(file, f"has /{', /'.join(tops)} compiled in"))
        if spots:
            self._tree.overwrite(file, dict.fromkeys(spots, b"/dev/fd/%02d/" % descriptor))

    def _link_for(self, path: str) -> bool:
        """Plan the link through which `path` is reached once its first bytes are `/dev/fd/NN/`.

        The string keeps its length, which a program may have compiled in too, and its last part,
        which the linker may have shared with another string.
        """
        name = path[_CUT:].partition("/")[0]
        target = path[1 : _CUT + len(name)]
        if name in ("", ".", "..") or (path[_CUT - 1] != "/" and path[1:].rstrip("/") == target):
            return False
        return self.descriptor_links.setdefault(name, target) == target
