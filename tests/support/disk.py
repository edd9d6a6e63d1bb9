"""A model of a disk that loses power.

A file's bytes and mode last only once it is synced, and a folder's names only once the folder is.
Syncing the file system makes everything last. A rename is one change, which lasts once either of
its folders is synced. Any other change may or may not be there, whatever its place in the order.
"""

import copy
import os
import stat
from dataclasses import dataclass, field

ROOT = 0


@dataclass
class Inode:
    mode: int
    data: bytes = b""
    """A file's content, or a link's target."""
    names: dict = field(default_factory=dict)
    mtime: int | None = None


@dataclass(frozen=True)
class Naming:
    """Each of `names` is a folder, a name, and the inode that it now has or None."""

    names: tuple

    def apply(self, inodes):
        for folder, name, number in self.names:
            if number is None:
                inodes[folder].names.pop(name, None)
                continue
            if stat.S_ISDIR(inodes[number].mode):  # A folder has one name, however it came here.
                for other in inodes:
                    other.names = {key: one for key, one in other.names.items() if one != number}
            inodes[folder].names[name] = number

    def lasts_with(self, inode):
        return any(folder == inode for folder, _, _ in self.names)


@dataclass(frozen=True)
class _OfInode:
    inode: int

    def lasts_with(self, inode):
        return inode == self.inode


@dataclass(frozen=True)
class Write(_OfInode):
    offset: int
    data: bytes = field(repr=False)

    def apply(self, inodes):
        old = inodes[self.inode].data.ljust(self.offset, b"\0")
        end = self.offset + len(self.data)
        inodes[self.inode].data = old[: self.offset] + self.data + old[end:]


@dataclass(frozen=True)
class Resize(_OfInode):
    size: int

    def apply(self, inodes):
        inodes[self.inode].data = inodes[self.inode].data[: self.size].ljust(self.size, b"\0")


@dataclass(frozen=True)
class Chmod(_OfInode):
    mode: int

    def apply(self, inodes):
        inodes[self.inode].mode = stat.S_IFMT(inodes[self.inode].mode) | self.mode


@dataclass(frozen=True)
class Sync:
    inode: int | None = None
    """None for the whole file system."""
    only: Write | None = None
    """For a write through a descriptor that was opened with O_DSYNC."""

    def covers(self, change):
        if self.only:
            return change is self.only
        return self.inode is None or change.lasts_with(self.inode)


def unsynced(events):
    """The places of the changes that may be lost if the power fails after these events."""
    pending = []
    for place, event in enumerate(events):
        if isinstance(event, Sync):
            pending = [earlier for earlier in pending if not event.covers(events[earlier])]
        else:
            pending.append(place)
    return pending


def replay(start, events, lost=()):
    """The inodes after all the events but those at the places in `lost`."""
    inodes = copy.deepcopy(start)
    for place, event in enumerate(events):
        if place not in lost and not isinstance(event, Sync):
            event.apply(inodes)
    return inodes


def read_tree(top):
    """The inodes of a real folder. They are numbered in the order of their first paths."""
    inodes, numbers = [], {}

    def read(path):
        status = path.lstat()
        if status.st_ino not in numbers:
            numbers[status.st_ino] = len(inodes)
            inodes.append(inode := Inode(status.st_mode, mtime=status.st_mtime_ns))
            if path.is_symlink():
                inode.data = os.readlink(bytes(path))
            elif path.is_dir():
                inode.names = {child.name: read(child) for child in sorted(path.iterdir())}
            else:
                inode.data = path.read_bytes()
        return numbers[status.st_ino]

    read(top)
    return inodes


def write_tree(inodes, top):
    """Make the inodes a real folder, hard links included."""
    written = {}

    def write(number, path):
        inode = inodes[number]
        if number in written:
            os.link(written[number], path, follow_symlinks=False)
            return
        written[number] = path
        if stat.S_ISLNK(inode.mode):
            os.symlink(inode.data, path)
            return
        if stat.S_ISDIR(inode.mode):
            path.mkdir()
            for name, child in inode.names.items():
                write(child, path / name)
        else:
            path.write_bytes(inode.data)
        path.chmod(stat.S_IMODE(inode.mode))
        if inode.mtime is not None:
            os.utime(path, ns=(inode.mtime, inode.mtime))

    write(ROOT, top)


def listing(inodes):
    """For each path: its mode, its bytes, and the first path of its inode."""
    found, first, queue = {}, {}, [("", ROOT)]
    for path, number in queue:
        inode = inodes[number]
        found[path] = (oct(inode.mode), inode.data, first.setdefault(number, path))
        queue += [(f"{path}/{name}", child) for name, child in sorted(inode.names.items())]
    return found
