"""A staged tree: files on disk, hashed as they are written, and a listing of them.

Nothing can be written outside it, because a path is accepted only below folders that the tree
itself has made.
"""

import errno
import itertools
import os
import posixpath
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import blake3
import msgspec

from xls.archives import paths
from xls.archives.limits import MAX_DEPTH, MAX_ENTRIES, too_large
from xls.fs.files import CHUNK, start_writing, unique_name
from xls.fs.forks import in_forks
from xls.model.errors import Code, XlsError
from xls.model.manifest import FOLDER, File, Folder, Link, Node, Site

Read = Callable[[int], bytes]
MTIME = 315619200
"""2 January 1980: the earliest day that zip can hold in every time zone."""
ELF_MAGIC = b"\x7fELF"
PROGRAM_MARKS = (ELF_MAGIC, b"#!")
_WORTH_WRITING_EARLY = 1 << 18
"""Smaller files are written faster all together, and ELF files may yet be rewritten."""


def digest_file(path: Path | str, *, size: int = CHUNK) -> str:
    """`size` is how long it is likely to be: a buffer that fits is much cheaper."""
    hasher = blake3.blake3()
    fd = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        while chunk := os.read(fd, min(size + 4096, CHUNK)):
            hasher.update(chunk)
    finally:
        os.close(fd)
    return hasher.hexdigest()


def reader(chunks: Iterable[bytes]) -> Read:
    """A `Read` that gives these chunks, whatever size is asked for."""
    remaining = filter(None, chunks)
    return lambda size: next(remaining, b"")


def link_or_copy(source: Path | str, destination: Path | str) -> None:
    try:
        os.link(source, destination)
    except OSError as error:
        if error.errno not in (errno.EMLINK, errno.EXDEV, errno.EPERM, errno.EOPNOTSUPP):
            raise
        import shutil

        shutil.copy2(source, destination)


def unsafe(path: str, problem: str) -> XlsError:
    return XlsError(
        Code.UNSAFE_PATH,
        f"the member {path!r} {problem}",
        "make the archive again from a plain folder, with relative names",
    )


def member_path(name: str) -> str:
    """The path in a tree that an archive's member names; "" for the top."""
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if name.startswith("/") or ".." in parts:
        raise unsafe(name, "leads outside the package")
    return "/".join(parts)


class Tree:
    """With `for_store`, files are read-only and carry a fixed time; else they are to work in.

    `watch` names byte strings to look out for while copying, which saves reading files again.
    """

    def __init__(
        self, root: Path, *, for_store: bool = True, watch: tuple[bytes, ...] = ()
    ) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.root = root
        self.nodes: dict[str, Node] = {}
        self.elves: set[str] = set()
        self.scripts: set[str] = set()
        self.mentions: set[str] = set()
        """The files that hold a watched string."""
        self.borrowed: set[str] = set()
        """The files that are hard links into the store already."""
        self._for_store = for_store
        self._watch = watch

    def on_disk(self, path: str) -> str:
        return f"{self.root}/{path}"

    def files(self) -> Iterator[tuple[str, File]]:
        return ((path, node) for path, node in self.nodes.items() if isinstance(node, File))

    def links(self) -> list[tuple[str, str]]:
        return [(path, node.target) for path, node in self.nodes.items() if isinstance(node, Link)]

    def file(self, path: str) -> File:
        node = self.nodes[path]
        assert isinstance(node, File)
        return node

    def resolve(self, path: str) -> str | None:
        return paths.resolve(self.nodes.get, path)

    def read(self, path: str) -> bytes:
        with open(self.on_disk(path), "rb") as stream:
            return stream.read()

    def _claim(self, path: str) -> str:
        folder, _, name = path.rpartition("/")
        if name in ("", ".", "..") or path[0] == "/" or "\0" in name:
            raise unsafe(path, "leads outside the package")
        if path in self.nodes:
            raise unsafe(path, "appears twice")
        if folder and self.nodes.get(folder) is not FOLDER:
            if folder in self.nodes:
                raise unsafe(path, f"lies behind {folder!r}, which is not a folder")
            self.add_folder(folder)
        return self.on_disk(path)

    def add_folder(self, path: str) -> None:
        if self.nodes.get(path) is not FOLDER:
            if path.count("/") >= MAX_DEPTH:
                raise too_large(repr(path[:60]), f"lies more than {MAX_DEPTH} folders deep")
            if len(self.nodes) > MAX_ENTRIES:  # An archive need not list the folders of its files.
                raise too_large("the package", f"holds more than {MAX_ENTRIES:,} files")
            os.mkdir(self._claim(path), 0o755)
            self.nodes[path] = FOLDER

    def add_link(self, path: str, target: str) -> None:
        if not target or "\0" in target:
            raise unsafe(path, "is a link to nothing")
        os.symlink(target, self._claim(path))
        self.nodes[path] = Link(target)

    def add_file(self, path: str, read: Read, *, executable: bool, mtime: float = MTIME) -> None:
        fd = os.open(self._claim(path), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            hasher, size, tail = blake3.blake3(), 0, b""
            while chunk := read(CHUNK):
                if not size and chunk.startswith(PROGRAM_MARKS):
                    (self.elves if chunk[0] == ELF_MAGIC[0] else self.scripts).add(path)
                for word in self._watch:
                    if word in chunk or (tail and word in tail[-len(word) :] + chunk[: len(word)]):
                        self.mentions.add(path)
                hasher.update(chunk)
                size += len(chunk)
                tail = chunk
                while (written := os.write(fd, chunk)) < len(chunk):
                    chunk = chunk[written:]
            self._finish(fd, executable, mtime)
            if self._for_store and size >= _WORTH_WRITING_EARLY and path not in self.elves:
                start_writing(fd)
        finally:
            os.close(fd)
        self.nodes[path] = File(hasher.hexdigest(), size, executable)

    def add_files(self, add: Callable[[str], None], files: Sequence[str]) -> None:
        """On all cores, have `add` add each of `files`. Their folders must be there already."""

        def added(path: str) -> tuple[str, int, bool, list[bool]]:
            add(path)
            node = self.file(path)
            return node.digest, node.size, node.executable, [path in one for one in marks]

        marks = self._marks()
        for path, (digest, size, executable, marked) in zip(
            files, in_forks(added, files), strict=True
        ):
            self.nodes[path] = File(digest, size, executable)
            for one in itertools.compress(marks, marked):
                one.add(path)

    def _finish(self, file: int | str, executable: bool, mtime: float = MTIME) -> None:
        os.chmod(file, (0o555 if executable else 0o444) | (0 if self._for_store else 0o200))
        os.utime(file, (MTIME, MTIME) if self._for_store else (mtime, mtime))

    def add_copy(self, path: str, source: Path | str, *, executable: bool) -> None:
        with open(source, "rb", buffering=0) as stream:
            self.add_file(path, stream.read, executable=executable)

    def add_twin(self, path: str, existing: str) -> None:
        """What an archive calls a hard link. Twins are copies here; the store joins them again."""
        node = self.nodes.get(existing)
        if isinstance(node, Link):
            self.add_link(path, node.target)
        elif isinstance(node, File):
            self.add_copy(path, self.on_disk(existing), executable=node.executable)
        else:
            raise unsafe(path, f"is a hard link to {existing!r}, which is not an earlier file")

    def borrow(self, path: str, source: str, node: File) -> None:
        """Hard-link a file of a store entry."""
        link_or_copy(source, self._claim(path))
        self.nodes[path] = node
        self.borrowed.add(path)

    def write(
        self, path: str, content: bytes, *, executable: bool = False, sites: tuple[Site, ...] = ()
    ) -> None:
        """Add or replace a file. `content` has nothing where its sites will be."""
        self.remove(path)
        self.add_file(path, reader([content]), executable=executable)
        self.set_sites(path, sites)

    def set_sites(self, path: str, sites: tuple[Site, ...]) -> None:
        ordered = tuple(sorted(sites, key=lambda site: site.offset))
        self.nodes[path] = msgspec.structs.replace(self.file(path), sites=ordered)

    def scratch(self) -> Path:
        """A free name from which a file can be renamed into the tree."""
        return self.root.with_name(unique_name())

    def replace(self, path: str, source: Path, sites: tuple[Site, ...]) -> None:
        """Put the file at `source` in the place of `path`."""
        executable = self.file(path).executable
        self._finish(str(source), executable)
        node = File(digest_file(source), source.stat().st_size, executable)
        os.replace(source, self.on_disk(path))
        self.nodes[path] = node
        self.borrowed.discard(path)
        self.set_sites(path, sites)

    def overwrite(
        self, path: str, patches: Mapping[int, bytes], slots: Iterable[Site] = ()
    ) -> None:
        """Change bytes of a binary, and add slots to it. All its slots are left empty."""
        import shutil

        sites = (*self.file(path).sites, *slots)
        copy = self.scratch()
        shutil.copyfile(self.on_disk(path), copy)
        with copy.open("r+b") as output:
            for offset, data in [*patches.items(), *((s.offset, bytes(s.size)) for s in sites)]:
                output.seek(offset)
                output.write(data)
        self.replace(path, copy, sites)

    def set_link(self, path: str, target: str) -> None:
        self.remove(path)
        self.add_link(path, target)

    def below(self, folder: str) -> list[str]:
        return [path for path in self.nodes if path.startswith(folder + "/")]

    def remove(self, path: str) -> None:
        """Remove a file, link or whole folder, if it is there."""
        if path not in self.nodes:
            return
        inside = self.below(path) if isinstance(self.nodes[path], Folder) else []
        self._unlink([path, *inside])

    def remove_folders(self, folders: Collection[str]) -> None:
        """As `remove` would each, but with one pass over the tree."""
        starts = tuple(f"{folder}/" for folder in folders if folder in self.nodes)
        names = {posixpath.basename(folder) for folder in folders}
        likely = (path for path in self.nodes if any(name in path for name in names))
        self._unlink([path for path in likely if f"{path}/".startswith(starts)])

    def _unlink(self, doomed_paths: Sequence[str]) -> None:
        for doomed in sorted(doomed_paths, reverse=True):
            folder = isinstance(self.nodes.pop(doomed), Folder)
            (os.rmdir if folder else os.unlink)(self.on_disk(doomed))
            for marked in self._marks():
                marked.discard(doomed)

    def _marks(self) -> tuple[set[str], ...]:
        return self.elves, self.scripts, self.mentions, self.borrowed

    def take(self, other: "Tree", path: str, new_path: str) -> None:
        """Move one file, link or (without its content) folder here from `other`."""
        if isinstance(other.nodes[path], Folder):
            self.add_folder(new_path)
            return
        os.rename(other.on_disk(path), self._claim(new_path))
        self.nodes[new_path] = other.nodes.pop(path)
        for theirs, ours in zip(other._marks(), self._marks(), strict=True):
            if path in theirs:
                theirs.remove(path)
                ours.add(new_path)

    def only_folder(self) -> str | None:
        """The folder that holds everything else, if there is one."""
        top = [path for path in self.nodes if "/" not in path]
        return top[0] if len(top) == 1 and self.nodes[top[0]] is FOLDER else None

    def descend(self, folder: str) -> None:
        """Make `folder` the root; whatever lies outside it is forgotten."""
        new_root = self.scratch()
        os.rename(self.on_disk(folder), new_root)
        self.root = new_root
        start = len(folder) + 1
        kept = set(self.below(folder))
        self.nodes = {path[start:]: node for path, node in self.nodes.items() if path in kept}
        for marked in self._marks():
            moved = {path[start:] for path in marked & kept}
            marked.clear()
            marked |= moved

    def hoisted(self, folder: str) -> "Tree":
        """A tree with `folder`'s content at the top, beside all that lay outside it."""
        tree = Tree(self.scratch(), for_store=self._for_store, watch=self._watch)
        for path in sorted(self.nodes, key=lambda path: (not paths.within(path, folder), path)):
            place = paths.within(path, folder) or path
            if paths.within(folder, path) is None and place not in tree.nodes:
                tree.take(self, path, place)
        return tree

    def executables_in(self, folder: str) -> list[str]:
        """The names in `folder` that lead to an executable file of this tree."""
        real = self.resolve(folder)
        return sorted(
            posixpath.basename(path)
            for path in (self.below(real) if real else [])
            if posixpath.dirname(path) == real and self.is_executable(path)
        )

    def is_executable(self, path: str) -> bool:
        node = self.nodes.get(self.resolve(path) or "")
        return isinstance(node, File) and node.executable
