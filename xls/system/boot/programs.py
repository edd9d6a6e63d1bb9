"""The stored programs that make a machine and start it."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from xls.fs.process import Finished, run
from xls.model.errors import Code, XlsError
from xls.store.entry import REPAIR, Entry
from xls.store.store import Store

PACKAGE = "boot-tools"
_SCRIPTS = Path(__file__).parent / "scripts"


def place_script(name: str, to: Path) -> None:
    shutil.copyfile(_SCRIPTS / name, to)
    to.chmod(0o755)


class Programs:
    """Each is taken from its own Debian package's entry, so that an image or an initrd holds
    only the packages that it uses."""

    def __init__(self, store: Store, tool: Entry) -> None:
        self.store = store
        self._parts = [store.get(dep) for dep in tool.manifest.deps]

    def _find(self, name: str) -> tuple[Entry, Path]:
        for part in self._parts:
            for path in (f"usr/bin/{name}", f"usr/sbin/{name}"):
                if path in part.nodes:
                    return part, part.path / path
        raise XlsError(Code.DAMAGED, f"the stored {PACKAGE} lacks {name}", REPAIR)

    def path(self, name: str) -> Path:
        return self._find(name)[1]

    def closure(self, names: Sequence[str]) -> list[Entry]:
        return self.store.closure(self._find(name)[0].id for name in names)

    def attempt(self, name: str, *words: str | Path, cwd: Path | None = None) -> Finished:
        return run([self.path(name), *words], cwd=cwd, env={})

    def run(self, name: str, *words: str | Path, cwd: Path | None = None) -> str:
        done = self.attempt(name, *words, cwd=cwd)
        if done.status:
            raise failure(name, done)
        return done.output.decode(errors="replace")


def failure(name: str, done: Finished) -> XlsError:
    remedy = "check that there is free space, and run `xls verify --system`"
    return XlsError(Code.CANNOT_BOOT, f"{name} failed: {done.last_words}", remedy)
