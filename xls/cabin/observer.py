"""Keeping note of every file that a plan depends on, so that the plan can be used again."""

import os

Stamp = list[int] | None


def stamp_of(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


class Observer:
    """Whatever decides a plan is noted here before it is read."""

    def __init__(self) -> None:
        self.stamps: dict[str, Stamp] = {}
        self.present: list[str] = []
        """The files that must exist, whatever they hold."""
        self.is_complete = True
        """False once something has counted that no file stands for, such as a server's answer."""

    def exists(self, path: os.PathLike[str] | str) -> bool:
        """Whether there is such a file. Asking also notes it, so callers may ignore the answer."""
        name = os.fspath(path)
        if name not in self.stamps:
            self.stamps[name] = stamp_of(name)
        return self.stamps[name] is not None

    def version_of(self, path: str) -> str:
        """What tells a file that has been seen from another that takes its place."""
        _, size, changed, _ = self.stamps[path] or (0, 0, 0, 0)
        return f"{size} bytes, written at {changed}"

    def written(self, path: os.PathLike[str] | str) -> None:
        self.stamps[os.fspath(path)] = stamp_of(os.fspath(path))
