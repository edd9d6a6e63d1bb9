"""A stored bash in a sandbox that holds a staged prefix, and nothing of the host."""

import os
import posixpath
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from xls.archives import paths
from xls.archives.tree import MTIME, Tree
from xls.build.sandbox import Sandbox, check_usable
from xls.catalog import BASE_TOOLS
from xls.fs.process import Finished, run
from xls.model.errors import Code, XlsError
from xls.model.names import RUNTIME_FOLDER
from xls.prefix.layout import Staging
from xls.sources.base import Context, Job

PREFIX = "/xls-prefix".ljust(255, "_")
"""As long as a placeholder, so that a binary file which a script makes has room for a real one."""
HOME = "/tmp/xls-home"
ENV = {
    "PATH": f"{PREFIX}/bin:/usr/bin",
    "CONDA_PREFIX": PREFIX,
    "HOME": HOME,
    "TZ": "UTC",
    "SOURCE_DATE_EPOCH": str(MTIME),
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONHASHSEED": "0",
}
_SECONDS = 900
_TAKEN = ("/bin", "/lib", "/lib64", "/usr/bin", "/usr/lib", "/etc", "/dev", "/proc", HOME, PREFIX)


class Shell:
    """Raises XlsError if there can be none. The prefix's programs run as they were built: it is
    seen at each of its `placeholders`, and the C library in its usual place."""

    def __init__(
        self, job: Job, context: Context, placeholders: Collection[str], into: Staging
    ) -> None:
        if context.target != context.host:
            cause = f"it is for {context.target.name}, and this is {context.host.name}"
            raise XlsError(Code.PLATFORM, cause, f"install it on {context.target.name}")
        self._bwrap = job.helpers.find_program("bwrap", "bubblewrap")
        check_usable(self._bwrap, "")
        self._tools = job.helpers.stored_tool(BASE_TOOLS)
        self._runtime = job.tools[0] if job.tools else self._tools
        self._loaders = self._runtime.path / "usr/lib" / context.target.triplet
        self._placeholders, self._into = placeholders, into

    def run(
        self,
        prefix: Path,
        script: str,
        arguments: Sequence[str],
        env: Mapping[str, str],
        *,
        writable: bool = False,
    ) -> Finished:
        sandbox = self._sandbox()
        sandbox.bind(prefix, PREFIX, writable=writable)
        limit = ["/usr/bin/timeout", "--verbose", "--signal=KILL", str(_SECONDS)]
        words = [*limit, "/bin/bash", "-c", f"umask 022; {script}", "bash", *arguments]
        return run(sandbox.command(words, cwd=HOME, env=ENV | dict(env)), env={})

    @contextmanager
    def runnable(self, tree: Tree) -> Iterator[None]:
        """A staged program that is bound already may name no loader yet. Meanwhile, a copy that
        does stands in its place."""
        originals = {}
        try:
            for path, node in tree.files():
                for site in (one for one in node.sites if one.kind == "interpreter"):
                    place, original = tree.on_disk(path), tree.scratch()
                    os.rename(place, original)
                    originals[place] = original
                    shutil.copyfile(original, place)
                    loader = os.fsencode(self._loaders / posixpath.basename(site.target))
                    with open(place, "r+b") as program:
                        program.seek(site.offset)
                        program.write(loader.ljust(site.size, b"\0"))
                    os.chmod(place, 0o555)
            yield
        finally:
            for place, original in originals.items():
                os.replace(original, place)

    def _sandbox(self) -> Sandbox:
        store, sandbox = self._into.store, Sandbox(self._bwrap)
        sandbox.scratch("/tmp")  # It comes first, so as to hide no store that lies there.
        sandbox.scratch(HOME)
        sandbox.add_identity(self._into.scratch())
        stored = [entry.path for entry in store.closure([self._tools.id, self._runtime.id])]
        stored += [one.root / RUNTIME_FOLDER for one in (store, store.below) if one]
        for folder in filter(Path.is_dir, stored):
            sandbox.bind(folder, folder)
        for place in ("/bin", "/usr/bin"):
            sandbox.link(place, self._tools.path / "usr/bin")
        for place in ("/lib", "/usr/lib"):
            sandbox.link(place, self._runtime.path / "usr/lib")
        sandbox.link("/lib64", self._loaders)
        # A package chooses its placeholder, and bubblewrap must not follow a link to make it.
        taken = [*_TAKEN, *map(str, stored)]
        for place in sorted(self._placeholders):
            is_plain = place == posixpath.normpath(f"/{place.lstrip('/')}") != "/"
            if is_plain and not any(_overlap(place, other) for other in taken):
                sandbox.link(place, PREFIX)
                taken.append(place)
        return sandbox


def _overlap(one: str, other: str) -> bool:
    return paths.within(one, other) is not None or paths.within(other, one) is not None
