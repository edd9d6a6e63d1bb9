"""Cabin's settings: flags beat variables, which beat its config files."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from xls.cabin.manifest.model import Flags, ToolNames, Wrapper, invalid
from xls.cabin.manifest.tables import PatchTable, WrapperTable
from xls.cabin.observer import Observer
from xls.cabin.options import Options
from xls.fs.documents import convert, parse_toml, read_bytes
from xls.model.errors import Code, UsageError, XlsError
from xls.model.value import Value

T = TypeVar("T")
_TRUE, _FALSE = ("1", "true", "yes", "on"), ("", "0", "false", "no", "off")


class _Index(Value, frozen=True):
    index_path: str = ""
    index_url: str = ""


class _Paths(Value, frozen=True):
    build_dir: str = ""
    cache_dir: str = ""


class _Build(WrapperTable, frozen=True):
    profile: str = ""
    jobs: str = ""
    cache: WrapperTable = WrapperTable()


class _Term(Value, frozen=True):
    color: str = ""
    quiet: bool | None = None
    verbose: bool | None = None


class _Resolver(Value, frozen=True):
    incompatible_standards: str = "fallback"


class _Config(Value, frozen=True):
    registry: _Index = _Index()
    paths: _Paths = _Paths()
    build: _Build = _Build()
    toolchain: ToolNames = ToolNames()
    patch: dict[str, PatchTable] = {}
    term: _Term = _Term()
    source_replacement: dict[str, _Index] = {}
    resolver: _Resolver = _Resolver()


class ConfigFile(Value, frozen=True):
    path: Path
    provenance: str
    config: _Config

    def place(self, path: str) -> Path:
        return absolute(self.path.parent / os.path.expanduser(path))


class Patch(Value, frozen=True):
    file: Path
    """The manifest or config file that declares it."""
    provenance: str
    path: str

    @property
    def folder(self) -> Path:
        return Path(os.path.realpath(self.file.parent / self.path))


class Index(Value, frozen=True):
    location: str
    """A URL, or the absolute path of a folder."""
    written: str

    @property
    def kind(self) -> str:
        return "index-path" if self.location.startswith("/") else "index-url"


class Replacement(Value, frozen=True):
    original: Index
    replacement: Index
    provenance: str


def absolute(path: Path | str) -> Path:
    return Path(os.path.abspath(path))


def _switch(name: str) -> bool | None:
    value = os.environ.get(name, "").strip().lower()
    if value not in (*_TRUE, *_FALSE):
        raise XlsError(Code.BAD_SETTING, f"{name} is {value!r}", "set it to 1 or 0")
    return value in _TRUE if value else None


def _xdg(variable: str, usual: str) -> Path:
    return absolute(os.environ.get(variable) or os.path.expanduser(usual)) / "cabin"


def config_files(root: Path, is_workspace: bool, observer: Observer) -> list[ConfigFile]:
    """The one that wins comes first."""
    if _switch("CABIN_NO_CONFIG"):
        return []
    if sole := os.environ.get("CABIN_CONFIG"):
        places = {absolute(sole): "explicit-config"}
    else:
        home = absolute(os.environ.get("CABIN_CONFIG_HOME") or _xdg("XDG_CONFIG_HOME", "~/.config"))
        own = "workspace-config" if is_workspace else "package-config"
        places = {root / ".cabin/config.toml": own, home / "config.toml": "user-config"}
    return [
        ConfigFile(path, provenance, convert(parse_toml(read_bytes(path), path), _Config, path))
        for path, provenance in places.items()
        if observer.exists(path) or sole
    ]


class Settings:
    def __init__(self, options: Options, files: list[ConfigFile]) -> None:
        self.options, self.files = options, files
        for file in files:
            if file.config.resolver.incompatible_standards not in ("fallback", "allow"):
                key = "resolver.incompatible-standards"
                raise invalid(file.path, key, "there is no such choice", "use fallback or allow")
        self.offline = options.offline or options.frozen or bool(_switch("CABIN_NET_OFFLINE"))
        self.locked = options.locked or options.frozen

    def _configured(self, value_of: Callable[[ConfigFile], T | None]) -> T | None:
        values = (value_of(file) for file in self.files)
        return next((value for value in values if value not in (None, "")), None)

    def _folder(self, name: str) -> Path | None:
        def configured(file: ConfigFile) -> Path | None:
            path = getattr(file.config.paths, name)
            return file.place(path) if path else None

        given = getattr(self.options, name) or os.environ.get(f"CABIN_{name.upper()}")
        return absolute(given) if given else self._configured(configured)

    @property
    def build_dir(self) -> Path:
        return self._folder("build_dir") or absolute("build")

    @property
    def cache_dir(self) -> Path:
        home = os.environ.get("CABIN_CACHE_HOME") or _xdg("XDG_CACHE_HOME", "~/.cache")
        return self._folder("cache_dir") or absolute(home)

    @property
    def profile(self) -> str:
        options = self.options
        if options.release and options.profile:
            raise UsageError("--release and --profile both choose a profile", "drop one")
        configured = self._configured(lambda file: file.config.build.profile)
        return "release" if options.release else options.profile or configured or "dev"

    @property
    def jobs(self) -> int | None:
        given = self.options.jobs or os.environ.get("CABIN_BUILD_JOBS", "").strip() or None
        jobs = given or self._configured(lambda file: file.config.build.jobs)
        if jobs is not None and not re.fullmatch(r"0{0,9}[1-9][0-9]{0,8}", str(jobs)):
            remedy = "make CABIN_BUILD_JOBS, or jobs in [build], a number above 0"
            raise XlsError(Code.BAD_SETTING, f"{jobs!r} is not a number of jobs", remedy)
        return None if jobs is None else int(jobs)

    @property
    def verbosity(self) -> int:
        """-1 for quiet."""
        if self.options.quiet and self.options.verbose:
            raise UsageError("--quiet and --verbose contradict each other", "drop one")
        choices = [
            (self.options.quiet or None, self.options.verbose or None),
            (_switch("CABIN_TERM_QUIET"), _switch("CABIN_TERM_VERBOSE")),
            *((file.config.term.quiet, file.config.term.verbose) for file in self.files),
        ]
        for quiet, verbose in choices:
            if quiet is not None or verbose is not None:
                return -1 if quiet else int(verbose or 0)
        return 0

    @property
    def color(self) -> str:
        given = self.options.color or os.environ.get("CABIN_TERM_COLOR")
        color = given or self._configured(lambda file: file.config.term.color) or "auto"
        if color not in ("auto", "always", "never"):
            raise UsageError(f"{color!r} is not a choice of colour", "use auto, always or never")
        return color

    def tool(self, kind: str) -> tuple[str, str] | None:
        """The name or path that is set for `cc`, `cxx` or `ar`, and where it is set."""
        if name := getattr(self.options, kind):
            return name, f"--{kind}"
        if name := os.environ.get(kind.upper(), "").strip():
            return name, kind.upper()
        for file in self.files:
            if name := getattr(file.config.toolchain, kind):
                return str(file.place(name)) if "/" in name else name, str(file.path)
        return None

    @property
    def wrapper(self) -> Wrapper | None:
        """None if it is left to the manifest."""
        if self.options.no_compiler_wrapper and self.options.compiler_wrapper:
            raise UsageError("the two flags for a wrapper contradict each other", "drop one")
        if self.options.no_compiler_wrapper:
            return Wrapper("none")
        if name := self.options.compiler_wrapper or os.environ.get("CABIN_COMPILER_WRAPPER"):
            return Wrapper(name.strip())
        for file in self.files:
            if name := file.config.build.compiler_wrapper:
                return Wrapper(str(file.place(name)) if "/" in name else name)
            if name := file.config.build.cache.compiler_wrapper:
                return Wrapper(name, only_cxx=True)
        return None

    def patches(self, manifest: Path, declared: Mapping[str, str]) -> dict[str, Patch]:
        if self.options.no_patches:
            return {}
        patches = {name: Patch(manifest, "manifest", path) for name, path in declared.items()}
        for file in reversed(self.files):
            for name, table in file.config.patch.items():
                patches[name] = Patch(file.path, file.provenance, table.path)
        return patches

    @property
    def replacements(self) -> list[Replacement]:
        if self.options.no_patches:
            return []
        found = []
        for file in self.files:
            for written, table in file.config.source_replacement.items():
                location = written.rstrip("/") if "://" in written else str(file.place(written))
                key = f"source-replacement.{written!r}"
                if (replacement := _index(file, key, table)) is None:
                    raise invalid(file.path, key, "it is empty", "give index-path or index-url")
                found.append(Replacement(Index(location, written), replacement, file.provenance))
        return found

    def index(self) -> tuple[Index | None, list[Replacement]]:
        """The registry, and the replacements that have led to it."""
        path, url = self.options.index_path, self.options.index_url
        if path and url:
            raise UsageError("--index-path and --index-url both name a registry", "drop one")
        index: Index | None
        if path:
            index = Index(str(absolute(path)), str(path))
        elif url:
            index = _url(url)
        else:
            index = self._configured(lambda file: _index(file, "registry", file.config.registry))
        by_original = {one.original.location: one for one in reversed(self.replacements)}
        used: list[Replacement] = []
        while index and (replacement := by_original.get(index.location)):
            if replacement in used:
                cause = f"[source-replacement] has a cycle, through {index.written}"
                raise XlsError(Code.BAD_SETTING, cause, "remove one of its entries")
            used.append(replacement)
            index = replacement.replacement
        return index, used


def _url(url: str) -> Index:
    if not url.startswith(("http://", "https://")):
        raise XlsError(
            Code.BAD_SETTING, f"{url} is not an HTTP URL", "for a folder, use index-path"
        )
    return Index(url.rstrip("/"), url)


def _index(file: ConfigFile, key: str, table: _Index) -> Index | None:
    if table.index_path and table.index_url:
        raise invalid(file.path, key, "it has both index-path and index-url", "keep one")
    if table.index_path:
        return Index(str(file.place(table.index_path)), table.index_path)
    return _url(table.index_url) if table.index_url else None


def flags_from_variables() -> Flags:
    def words(name: str) -> tuple[str, ...]:
        try:
            found = tuple(shlex.split(os.environ.get(name, "")))
        except ValueError as error:
            cause = f"{name} cannot be split into words: {error}"
            raise XlsError(Code.BAD_SETTING, cause, "close its quotes") from None
        if any("\n" in word for word in found):
            raise XlsError(Code.BAD_SETTING, f"a word of {name} has a line end", "remove it")
        return found

    both = words("CPPFLAGS")
    return Flags(
        cflags=both + words("CFLAGS"), cxxflags=both + words("CXXFLAGS"), ldflags=words("LDFLAGS")
    )
