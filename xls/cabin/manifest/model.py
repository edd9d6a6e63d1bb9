"""A `cabin.toml` as typed values, the same for both of its spellings."""

from pathlib import Path
from typing import Any

from xls.cabin.manifest.conditions import ALWAYS, Condition
from xls.cabin.manifest.languages import Language
from xls.cabin.manifest.semver import Requirement
from xls.model.errors import Code, XlsError
from xls.model.value import Value

FILE = "cabin.toml"
LIBRARY, HEADER_ONLY = "library", "header-only"
EXECUTABLE, TEST, EXAMPLE = "executable", "test", "example"
LINKABLE = (LIBRARY, HEADER_ONLY)
PATH, VERSION, SYSTEM, PORT, PORT_PATH = "path", "version", "system", "port", "port-path"


def invalid(file: Path, key: str, problem: str, remedy: str) -> XlsError:
    return XlsError(Code.BAD_MANIFEST, f"{file}: {key}: {problem}", remedy)


class Flags(Value, frozen=True):
    defines: tuple[str, ...] = ()
    include_dirs: tuple[str, ...] = ()
    cflags: tuple[str, ...] = ()
    cxxflags: tuple[str, ...] = ()
    ldflags: tuple[str, ...] = ()
    link_libs: tuple[str, ...] = ()

    def __add__(self, other: "Flags") -> "Flags":
        return Flags(*(getattr(self, one) + getattr(other, one) for one in Flags.__struct_fields__))

    def for_language(self, language: Language) -> tuple[str, ...]:
        return self.cflags if language.key == "c" else self.cxxflags


class ProfileTable(Flags, frozen=True):
    opt_level: str | None = None
    debug: bool | None = None
    assertions: bool | None = None
    inherits: str = ""


class Layer(Value, frozen=True):
    """Flags that a package gives itself."""

    flags: Flags
    condition: Condition = ALWAYS
    profile: str = ""
    """Set if they are for that profile and those that inherit from it."""


class Interface(Value, frozen=True):
    """The standards in which a library's headers can be used. With no `lowest`, there is none."""

    lowest: str = ""
    highest: str = ""

    def allows(self, language: Language, standard: str) -> bool:
        if not self.lowest or language.rank(standard) < language.rank(self.lowest):
            return False
        return not self.highest or language.rank(standard) <= language.rank(self.highest)

    def __str__(self) -> str:
        if not self.lowest:
            return "none"
        return f"{self.lowest} to {self.highest}" if self.highest else f"{self.lowest} or later"


class Use(Value, frozen=True):
    """An item of a target's `deps`."""

    name: str
    public: bool = False


class Target(Value, frozen=True):
    name: str
    kind: str
    sources: tuple[str, ...] = ()
    languages: tuple[Language, ...] = ()
    """Those of its sources."""
    include_dirs: tuple[str, ...] = ()
    defines: tuple[str, ...] = ()
    deps: tuple[Use, ...] = ()
    standards: dict[str, str] = {}
    """This and `interfaces` are by `Language.key`, as the target or its package declares them."""
    interfaces: dict[str, Interface] = {}
    gnu_extensions: bool = False
    required_features: tuple[str, ...] = ()
    links: str = ""

    def standard(self, language: Language) -> str:
        return self.standards.get(language.key, language.fallback)


class Dependency(Value, frozen=True):
    name: str
    key: str
    """Where the manifest has it, for errors."""
    source: str
    requirement: Requirement = Requirement()
    path: str = ""
    dev: bool = False
    condition: Condition = ALWAYS
    optional: bool = False
    features: tuple[str, ...] = ()
    default_features: bool = True
    ignore_interface_standard: bool = False


class ToolNames(Value, frozen=True):
    cc: str = ""
    cxx: str = ""
    ar: str = ""


class Wrapper(Value, frozen=True):
    program: str
    only_cxx: bool = False


class Workspace(Value, frozen=True):
    members: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    default_members: tuple[str, ...] = ()
    dependencies: dict[str, str] = {}
    dev_dependencies: dict[str, str] = {}
    c_standard: str = ""
    cxx_standard: str = ""
    interface_c_standard: str | dict[str, str] = ""
    interface_cxx_standard: str | dict[str, str] = ""


class Manifest(Value, frozen=True):
    file: Path
    name: str = ""
    """Empty for a workspace that is not a package too."""
    version: str = ""
    targets: dict[str, Target] = {}
    dependencies: tuple[Dependency, ...] = ()
    features: dict[str, tuple[str, ...]] = {}
    layers: tuple[Layer, ...] = ()
    upstream: dict[str, Any] | None = None
    # Only the root's manifest may have the rest.
    workspace: Workspace | None = None
    profiles: dict[str, ProfileTable] = {}
    toolchains: tuple[tuple[Condition, ToolNames], ...] = ()
    """Here and in `wrappers`, the first whose condition holds is used."""
    wrappers: tuple[tuple[Condition, Wrapper], ...] = ()
    patches: dict[str, str] = {}

    @property
    def folder(self) -> Path:
        return self.file.parent

    @property
    def is_new(self) -> bool:
        """Whether it has what only Cabin's newer spelling has."""
        declares = any(target.standards or target.interfaces for target in self.targets.values())
        return declares or "/" in self.name

    def __str__(self) -> str:
        return f"{self.name} v{self.version}"
