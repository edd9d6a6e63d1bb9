"""A bubblewrap root that holds only what it is given."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from xls.build.namespaces import find_ban
from xls.fs.process import run
from xls.model.errors import Code, XlsError

_ISOLATION = (
    *("--unshare-user", "--unshare-pid", "--unshare-net", "--unshare-ipc", "--unshare-uts"),
    # Whoever starts it, the process inside has no privileges, and ends when xls does.
    *("--cap-drop", "ALL", "--die-with-parent"),
    *("--hostname", "localhost", "--proc", "/proc", "--dev", "/dev"),
)
_USER = ("--uid", "1000", "--gid", "1000")
_ROOT_IN_NAME = ("--uid", "0", "--gid", "0")
ETC = {
    "passwd": "builder:x:1000:1000::/tmp:/bin/sh\n",
    "group": "builder:x:1000:\n",
    "hosts": "127.0.0.1 localhost\n",
}


class Sandbox:
    """With `root`, that folder is `/` and is writable, and the user inside is called root.

    If another machine will run it, `locate` says where that one has each path of this one.
    """

    def __init__(
        self, bwrap: str, *, root: Path | None = None, locate: Callable[[Path], str] = str
    ) -> None:
        self._bwrap, self._root, self._locate = bwrap, root, locate
        self._mounts: list[str] = []

    def bind(self, source: Path | str, place: Path | str, *, writable: bool = False) -> None:
        option = "--bind" if writable else "--ro-bind"
        self._mounts += [option, self._locate(Path(source)), str(place)]

    def link(self, place: Path | str, target: Path | str) -> None:
        self._mounts += ["--symlink", str(target), str(place)]

    def scratch(self, place: str) -> None:
        """An empty folder that is gone when the command ends."""
        self._mounts += ["--tmpfs", place]

    def add_identity(self, scratch: Path) -> None:
        """A user and a host name, which many tools look up."""
        scratch.mkdir()
        for name, text in ETC.items():
            (scratch / name).write_text(text)
            self.bind(scratch / name, f"/etc/{name}")

    def command(
        self, words: Sequence[str], *, cwd: str, env: Mapping[str, str], terminal: bool = False
    ) -> list[str]:
        """bubblewrap's command line. Start it with an empty environment."""
        settings = [word for name, value in env.items() for word in ("--setenv", name, value)]
        session = [] if terminal else ["--new-session"]
        if self._root:
            layout = ["--bind", str(self._root), "/", *_ISOLATION, *_ROOT_IN_NAME, *self._mounts]
        else:
            layout = [*_ISOLATION, *_USER, *self._mounts, "--remount-ro", "/"]
        return [self._bwrap, *layout, *session, "--chdir", cwd, *settings, "--", *words]


def check_usable(bwrap: str, way_out: str) -> None:
    done = run([bwrap, *_ISOLATION, *_USER, "--ro-bind", "/", "/", "--", bwrap, "--version"])
    if not done.status:
        return
    cause = f"this machine does not allow the user namespaces of a sandbox ({done.last_words})"
    if ban := find_ban(bwrap):
        raise XlsError(Code.NO_SANDBOX, f"{cause}: {ban.cause}", f"{ban.remedy}{way_out}")
    raise XlsError(Code.NO_SANDBOX, cause, f"ask its administrator to allow them{way_out}")
