"""Where a build runs: its folders, its tools and its variables, sandboxed or not.

In the sandbox every path is the same in every home, so that builds are. The store stands at a
long path there, which leaves each compiled-in mention of it room for the path of a real home.
"""

import os
import posixpath
import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from xls.archives.tree import MTIME
from xls.build.derivation import Derivation, Inputs, input_names
from xls.build.sandbox import Sandbox
from xls.envs.environment import HOME_LINK, Environment
from xls.envs.generation import Contents, Tool
from xls.fs.files import children, read_link, remove_tree
from xls.fs.places import stamp
from xls.model.manifest import FOLDER, META
from xls.model.names import HASH_LENGTH, LAUNCHER, RUNTIME_FOLDER
from xls.store import programs
from xls.store.entry import Entry
from xls.store.store import Store

_LONGEST_HOME = 150
LONG_HOME = "/xls-home".ljust(_LONGEST_HOME, "_")
SHORT_HOME = "/x"
"""On another machine, sites name this home if they have no room for the long one."""
WORK = "/xls-build"
WRITABLE = ("source", "stage", "tmp")
ALIAS_STORE = "/proc/self/fd/199/store"
_HOST_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin"
_HOST_FILES = ("/bin", "/sbin", "/lib", "/lib32", "/lib64", "/etc/alternatives", "/etc/ld.so.cache")
_FOR_HOST_TOOLS = {
    "CPATH": "include",
    "LIBRARY_PATH": "lib",
    "LD_RUN_PATH": "lib",
    "PKG_CONFIG_PATH": "pkgconfig",
    "CMAKE_PREFIX_PATH": "prefix",
}


def dep_variable(name: str) -> str:
    """The variable in which a build's steps find the folder of the dependency `name`."""
    return "DEP_" + re.sub("[^A-Z0-9]", "_", name.upper())


def host_root(sandbox: Sandbox) -> None:
    """Show the host's programs and libraries, read-only."""
    sandbox.bind("/usr", "/usr")
    for path in _HOST_FILES:
        if target := read_link(path):
            sandbox.link(path, target)
        elif os.path.exists(path):
            sandbox.bind(path, path)


class BuildRoot:
    """`folder` holds `source`, `stage`, `inputs` and the prefix; the build calls it `work`.

    With no `bwrap` there is no sandbox. `ccache` is the folder of that cache, if it is used.
    With `locate`, the build is for another machine, which has this one's paths where that says;
    nothing in the sandbox then depends on where the home lies.
    """

    def __init__(
        self,
        folder: Path,
        derivation: Derivation,
        inputs: Inputs,
        store: Store,
        *,
        bwrap: str,
        ccache: Path | None,
        locate: Callable[[Path], str] | None = None,
    ) -> None:
        self.folder, self.derivation, self.inputs, self.store = folder, derivation, inputs, store
        self._bwrap, self._ccache = bwrap, ccache
        recipe, deps, tools = derivation.recipe, inputs.deps, inputs.tools
        # A library's headers may include those of the libraries that it needs.
        below = store.closure(dep.id for dep in deps)
        libraries = [entry for entry in below if "lib" in entry.manifest.interface.exports]
        by_name = {entry.name: entry for entry in reversed([*deps, *tools, *libraries])}
        self.tools = list(reversed(by_name.values()))
        self.closure = store.closure(entry.id for entry in (*deps, *tools))
        own = f"store/{recipe.name}/{recipe.version}-{'0' * HASH_LENGTH}"
        self.out = folder / "prefix".ljust(_LONGEST_HOME, "_")
        self.work = WORK if self._bwrap else str(folder)
        self.home = LONG_HOME if self._bwrap else str(store.home)
        self.prefix = f"{LONG_HOME}/{own}" if self._bwrap else str(self.out)
        self._portable = locate is not None
        roots = [str(one.root) for one in (store, store.below) if one]
        if self._portable:
            roots.append(f"{SHORT_HOME}/store")
        self.stores = tuple(dict.fromkeys([f"{self.home}/store", *roots, ALIAS_STORE]))
        self._sandbox = Sandbox(self._bwrap, locate=locate or str)

    def seen(self, entry: Entry) -> str:
        """The path at which the build sees an entry."""
        return str(entry.path) if entry.fixed else f"{self.home}/store/{entry.id}"

    def furnish(self) -> None:
        """Make the build's folders, its commands and its mounts. A resumed build keeps its own
        files, and gets the rest afresh."""
        for name in ("source", "stage", "tmp", "inputs", self.out.name):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        for file, name in zip(self.inputs.files, input_names(self.inputs.files), strict=True):
            shutil.copyfile(file, self.folder / "inputs" / name)
        for name in ("home", "bin", "deps", "etc", "env"):
            remove_tree(self.folder / name)
        home = self.folder / "home"
        place = home / "envs/build" if self._bwrap else self.folder / "env"
        env = Environment("build", place, self.store)
        tools = [Tool(entry.name, entry.id) for entry in self.tools]
        # Where two tools have a command, one whose commands are all weak gives way.
        preferred = [
            entry.name
            for entry in self.tools
            if not all(command.weak for command in entry.manifest.interface.commands.values())
        ]
        env.switch(env.add(Contents().activating(tools, prefer=preferred), "build", at=MTIME))
        if self._portable:  # These links lead to the real home, which no sandbox has.
            for path in (*children(env.current / "man"), env.folder / HOME_LINK):
                remove_tree(path)
        launcher = f"{LONG_HOME}/envs/build" if self._bwrap else env.folder
        (self.folder / "bin").mkdir()
        for command in env.commands():
            (self.folder / "bin" / command).symlink_to(f"{launcher}/{LAUNCHER}")
        if "${DEPS}" in "".join(self.derivation.recipe.build_env.values()):
            self._merge_deps()
        if self._bwrap:
            self._mount(home)

    def lend_c_library(self, entries: Sequence[Entry], triplet: str) -> None:
        """Let programs that come ready-made with a package run as they are, on the first C library
        that one of `entries` brings."""
        for entry in entries:
            for one in self.store.closure([entry.id]):
                if one.manifest.details.is_view and one.resolve(f"usr/lib/{triplet}/libc.so.6"):
                    self._sandbox.link("/lib", f"{self.seen(one)}/usr/lib")
                    self._sandbox.link("/lib64", f"{self.seen(one)}/usr/lib/{triplet}")
                    return

    def _merge_deps(self) -> None:
        """The dependencies' files as links in one tree, with and without `usr/`."""
        root = self.folder / "deps"
        root.mkdir()
        (root / "usr").symlink_to(".")
        for entry in self.inputs.deps:
            for path, node in entry.nodes.items():
                place = root / path.removeprefix("usr/")
                if node is not FOLDER and entry.nodes.get(entry.resolve(path) or "") is not FOLDER:
                    place.parent.mkdir(parents=True, exist_ok=True)
                    if not place.is_symlink():
                        place.symlink_to(f"{self.seen(entry)}/{path}")

    def _mount(self, home: Path) -> None:
        sandbox = self._sandbox
        real = Path(SHORT_HOME) if self._portable else self.store.home
        (home / META).mkdir()
        (home / META / "home").write_bytes(stamp(LONG_HOME))
        in_home = [self.seen(entry) for entry in self.closure if not entry.fixed]
        for place in (self.prefix, *in_home):
            (home / posixpath.relpath(place, LONG_HOME)).mkdir(parents=True)
        programs.place_runtime(home / "store")
        sandbox.scratch("/tmp")  # It comes first, so as to hide no store that lies there.
        sandbox.bind(home, LONG_HOME)
        below = self.store if self.store.fixed else self.store.below
        if below and (below.root / RUNTIME_FOLDER).is_dir():
            sandbox.bind(below.root / RUNTIME_FOLDER, below.root / RUNTIME_FOLDER)
        sandbox.bind(self.out, self.prefix, writable=True)
        sandbox.add_identity(self.folder / "etc")
        for path in children(self.folder):
            if path.name in (*WRITABLE, "inputs", "deps", "bin"):
                sandbox.bind(path, f"{WORK}/{path.name}", writable=path.name in WRITABLE)
        if self.derivation.host_tools:
            host_root(sandbox)
        else:  # Scripts look for their tools here.
            sandbox.bind(self.folder / "bin", "/usr/bin")
            sandbox.link("/bin", "usr/bin")
        for entry in self.closure:
            sandbox.bind(entry.path, self.seen(entry))
        # The entries' sites name the real home.
        already_shown = self.derivation.host_tools and real.is_relative_to("/usr")
        if in_home and not already_shown:
            sandbox.link(real / "store", f"{LONG_HOME}/store")
        if self._ccache:
            sandbox.bind(self._ccache, f"{WORK}/ccache", writable=True)

    def _exported(self, kind: str) -> list[str]:
        folders = []
        for entry in self.tools:
            for folder in entry.manifest.interface.exports.get(kind, ()):
                folders.append(f"{self.seen(entry)}/{folder}".removesuffix("/"))
        return folders

    def _variables(self, jobs: int | str) -> dict[str, str]:
        recipe, host_tools = self.derivation.recipe, self.derivation.host_tools
        path = "/usr/bin" if self._bwrap and not host_tools else f"{self.work}/bin"
        env = {
            "PATH": f"{path}:{_HOST_PATH}" if host_tools else path,
            "HOME": f"{self.work}/tmp",
            "TMPDIR": f"{self.work}/tmp",
            "SOURCE_DATE_EPOCH": str(MTIME),
            "TZ": "UTC",
            "PREFIX": self.prefix,
            "JOBS": str(jobs),
            "NAME": recipe.name,
            "VERSION": recipe.version,
            "ARCH": self.derivation.arch,
            "SOURCE": f"{self.work}/source",
            "STAGE": f"{self.work}/stage",
            "INPUTS": f"{self.work}/inputs",
        }
        env |= {dep_variable(entry.name): self.seen(entry) for entry in self.tools}
        if host_tools:
            for variable, kind in _FOR_HOST_TOOLS.items():
                if folders := self._exported(kind):
                    env[variable] = ":".join(folders)
        if self._ccache:
            env["CCACHE_DIR"] = f"{WORK}/ccache" if self._bwrap else str(self._ccache)
            env |= {"CC": "ccache cc", "CXX": "ccache c++", "CCACHE_COMPILERCHECK": "%compiler% -v"}
        known = env | {"DEPS": f"{self.work}/deps"}
        for name, text in recipe.build_env.items():
            env[name] = re.sub(r"\$\{(\w+)\}", lambda match: known.get(match[1], match[0]), text)
        return env

    def invocation(
        self, words: Sequence[str], jobs: int | str, *, terminal: bool = False
    ) -> tuple[list[str], dict[str, str]]:
        """The command and environment that run `words` in the source folder."""
        env = self._variables(jobs) | ({"TERM": os.environ.get("TERM", "dumb")} if terminal else {})
        if self._bwrap:
            command = self._sandbox.command(words, cwd=f"{WORK}/source", env=env, terminal=terminal)
            return command, {}
        return list(words), env
