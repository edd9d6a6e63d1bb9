"""Recording what a command and all its threads and children do to one folder, with strace."""

import copy
import os
import re
import stat
from pathlib import Path

from tests.support.disk import ROOT, Chmod, Inode, Naming, Resize, Sync, Write, read_tree

BLOCK = 4096
"""A longer write may be torn at each multiple of this."""
_WITH_FOLDERS = {
    "open": ("openat", [0]),
    "mkdir": ("mkdirat", [0]),
    "rmdir": ("unlinkat", [0]),
    "unlink": ("unlinkat", [0]),
    "chmod": ("fchmodat", [0]),
    "symlink": ("symlinkat", [1]),
    "link": ("linkat", [0, 2]),
    "rename": ("renameat", [0, 2]),
}
"""Each older call's newer form, and where that has the descriptor of a folder."""
_STRING = re.compile(r'"([\\x0-9a-f]*)"')


def _decode(text):
    return bytes.fromhex(text.replace("\\x", ""))


def _bytes_in(text):
    return b"".join(map(_decode, _STRING.findall(text)))


def _path_of(descriptor):
    """strace shows it as `3<PATH>`. A pipe, a socket or a deleted file has none."""
    match = re.fullmatch(r"\w+<([\\x0-9a-f]+)>", descriptor)
    return os.fsdecode(_decode(match[1])) if match else ""


def _successful_calls(trace):
    """In the order of their ends. strace splits a call's line if another thread comes between."""
    begun = {}
    for thread, line in re.findall(r"(?m)^(\d+) +(.*)", trace):
        if line.endswith(" <unfinished ...>"):
            begun[thread] = line.removesuffix(" <unfinished ...>")
            continue
        if line.startswith("<... "):
            line = begun.pop(thread) + line.partition(" resumed>")[2]
        if match := re.fullmatch(r"(\w+)\((.*)\) += (\d\S*)", line):
            yield match.groups()


class Recording:
    """`events` lead from the inodes in `start` to what the command left in `top`.

    Each `on_` method handles one system call, and is given its result and its arguments.
    """

    def __init__(self, top, user, command):
        self.start, self.events = read_tree(top), []
        self._top, self._cwd = top, user.cwd
        self._now = copy.deepcopy(self.start)
        self._offsets, self._flags = {}, {}
        self._umask = os.umask(0)
        os.umask(self._umask)
        trace = top.with_name("recording")
        handled = [name.removeprefix("on_") for name in dir(self) if name.startswith("on_")]
        calls = ",".join(f"?{call}" for call in [*handled, *_WITH_FOLDERS])
        options = ["-f", "-y", "-xx", "-s", 1 << 24, f"-etrace={calls}"]
        user.run(*command, strace=[*options, "-o", trace])
        for call, arguments, result in _successful_calls(trace.read_text()):
            self._handle(call, arguments.split(", "), result)

    def _handle(self, call, arguments, result):
        call, places = _WITH_FOLDERS.get(call, (call, []))
        for place in places:
            arguments.insert(place, "AT_FDCWD")
        getattr(self, f"on_{call}")(result, *arguments)

    def _add(self, change):
        self.events.append(change)
        change.apply(self._now)

    def _find(self, path):
        """The inode at a path, or None if that lies outside."""
        path = Path(os.path.normpath(path))
        if not path.is_relative_to(self._top):
            return None
        number, here = ROOT, self._top
        for name in path.relative_to(self._top).parts:
            number, here = self._now[number].names.get(name), here / name
            if number is None:
                return None
            if stat.S_ISLNK(self._now[number].mode):
                target = here.parent / os.fsdecode(self._now[number].data)
                return self._find(target / path.relative_to(here))
        return number

    def _join(self, folder, name):
        return Path(_path_of(folder) or self._cwd, os.fsdecode(_bytes_in(name)))

    def _place(self, folder, name):
        path = self._join(folder, name)
        return self._find(path.parent), path.name

    def _create(self, folder, name, mode, data=b""):
        if folder is not None:
            self.start.append(Inode(mode, data))
            self._now.append(Inode(mode, data))
            self._add(Naming(((folder, name, len(self._now) - 1),)))

    def _write(self, descriptor, data, offset=None):
        inode = self._find(_path_of(descriptor))
        if inode is None:
            return
        flags = self._flags.get(descriptor, "")
        if offset is None:
            offset = self._offsets.get(descriptor, 0)
            if "O_APPEND" in flags:
                offset = len(self._now[inode].data)
            self._offsets[descriptor] = offset + len(data)
        while data:
            size = BLOCK - offset % BLOCK
            self._add(write := Write(inode, offset, data[:size]))
            if "SYNC" in flags:
                self.events.append(Sync(only=write))
            offset, data = offset + size, data[size:]

    def _copy(self, source, offset, target, size):
        if self._find(_path_of(target)) is None:
            return
        start = self._offsets.get(source, 0) if offset == "NULL" else int(offset[1:].split("]")[0])
        self._offsets[source] = start + size
        inode = self._find(_path_of(source))
        data = Path(_path_of(source)).read_bytes() if inode is None else self._now[inode].data
        self._write(target, data[start : start + size])

    def _chmod(self, path, mode):
        if (inode := self._find(path)) is not None:
            self._add(Chmod(inode, stat.S_IMODE(int(mode, 8))))

    def on_openat(self, result, folder, name, flags, mode="0"):
        self._offsets[result], self._flags[result] = 0, flags
        path = Path(_path_of(result))
        inode = self._find(path)
        if inode is None and "O_CREAT" in flags:
            mode = stat.S_IFREG | int(mode, 8) & ~self._umask
            self._create(self._find(path.parent), path.name, mode)
        elif inode is not None and "O_TRUNC" in flags:
            self._add(Resize(inode, 0))

    def on_mkdirat(self, result, folder, name, mode):
        self._create(*self._place(folder, name), stat.S_IFDIR | int(mode, 8) & ~self._umask)

    def on_symlinkat(self, result, target, folder, name):
        self._create(*self._place(folder, name), stat.S_IFLNK | 0o777, _bytes_in(target))

    def on_unlinkat(self, result, folder, name, flags=""):
        folder, name = self._place(folder, name)
        if folder is not None:
            self._add(Naming(((folder, name, None),)))

    def on_linkat(self, result, old_folder, old_name, folder, name, flags=""):
        old_folder, old_name = self._place(old_folder, old_name)
        folder, name = self._place(folder, name)
        if folder is not None:
            self._add(Naming(((folder, name, self._now[old_folder].names[old_name]),)))

    def on_renameat(self, result, old_folder, old_name, folder, name, flags=""):
        old_folder, old_name = self._place(old_folder, old_name)
        folder, name = self._place(folder, name)
        if folder is None:
            return
        moved, replaced = self._now[old_folder].names[old_name], self._now[folder].names.get(name)
        if moved != replaced:  # Two names of one inode both stay.
            left = replaced if "EXCHANGE" in flags else None
            self._add(Naming(((old_folder, old_name, left), (folder, name, moved))))

    on_renameat2 = on_renameat

    def on_fchmodat(self, result, folder, name, mode):
        self._chmod(self._join(folder, name), mode)

    def on_fchmod(self, result, descriptor, mode):
        self._chmod(_path_of(descriptor), mode)

    def on_lseek(self, result, descriptor, *whither):
        self._offsets[descriptor] = int(result)

    def on_ftruncate(self, result, descriptor, size):
        if (inode := self._find(_path_of(descriptor))) is not None:
            self._add(Resize(inode, int(size)))

    def on_write(self, result, descriptor, *pieces):
        self._write(descriptor, _bytes_in("".join(pieces))[: int(result)])

    def on_pwrite64(self, result, descriptor, *pieces):
        self._write(descriptor, _bytes_in("".join(pieces))[: int(result)], int(pieces[-1]))

    on_writev, on_pwritev = on_write, on_pwrite64

    def on_copy_file_range(self, result, source, offset, target, target_offset, *rest):
        assert target_offset == "NULL"
        self._copy(source, offset, target, int(result))

    def on_sendfile(self, result, target, source, offset, size):
        self._copy(source, offset, target, int(result))

    def on_fsync(self, result, descriptor):
        if (inode := self._find(_path_of(descriptor))) is not None:
            self.events.append(Sync(inode))

    on_fdatasync = on_fsync

    def on_syncfs(self, result, descriptor):
        if self._find(_path_of(descriptor)) is not None:
            self.events.append(Sync())
