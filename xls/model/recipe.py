"""The recipe: what a package is made from, and what it adds to an environment."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from xls.model.manifest import Service
from xls.model.value import Value

T = TypeVar("T")


STEPS = ("prepare", "configure", "build", "check", "install")
"""The steps that are shell scripts."""
PHASES = ("fetch", "patch", *STEPS, "tidy", "validate", "split", "ingest")
"""All that a build goes through once its platform and context are settled."""
NOT_SOURCE = (".git", ".hg", ".svn", "xls.lock")
"""What a source folder may hold that changes without changing the build."""


class Upstream(Value, frozen=True):
    """One `[[source]]` of a recipe."""

    url: str = ""
    sha256: str = ""
    git: str = ""
    rev: str = ""
    path: str = ""
    dest: str = ""
    """The folder that it goes into; for a file that is not extracted, its name."""
    extract: bool = True
    keep_top: bool = False


class CommandGroup(Value, frozen=True):
    """Commands that are run alike. A name may be a glob."""

    names: tuple[str, ...]
    path: str = ""
    args: tuple[str, ...] = ()
    link_args: tuple[str, ...] = ()
    no_link: tuple[str, ...] = ()
    env: dict[str, str] = {}
    weak: bool = False
    optional: bool = False
    """Those whose files are missing are left out, as with a pin from before they were added."""


class Replacement(Value, frozen=True):
    files: tuple[str, ...]
    old: str
    new: str
    member: str = ""
    """The file to change within each of them, if they are zip archives."""


class ViewRules(Value, frozen=True):
    """How a view differs from its packages unpacked on top of each other."""

    probe: dict[str, str] = {}
    """Further `@names@`: each is the group that a pattern finds in one of the view's paths."""
    omit: tuple[str, ...] = ()
    moves: dict[str, str] = {}
    unpack: dict[str, str] = {}
    """The folder into which each zip archive that a glob matches is also unpacked."""
    links: dict[str, str] = {}
    files: dict[str, str] = {}
    beside: dict[str, str] = {}
    """The name of an empty file to put in each folder where a glob matches."""
    replace: tuple[Replacement, ...] = ()
    keep: tuple[str, ...] = ()
    """Files in which `/usr` stays the host's."""
    private: dict[str, tuple[str, ...]] = {}
    """For the programs that a glob matches, further paths at which they never see the host's."""
    hidden: tuple[str, ...] = ()
    """Paths that the view does not serve, even where the host lacks them."""
    copied: tuple[str, ...] = ()
    """Programs that must still run when they are copied out of the view."""
    decoding: tuple[str, ...] = ()
    """Programs that decode their own path by the locale. Where that path is not ASCII and the
    locale is, they get the character set of C.UTF-8."""


class Staging(Value, frozen=True):
    """For a build that installs below `$STAGE` as if that were the root, not into `$PREFIX`."""

    folder: str = ""
    prefixes: tuple[str, ...] = ()
    """The first of these that exists becomes the entry's top folder."""
    parts: dict[str, str] = {}
    """Further packages, each with its folder below `$STAGE`."""


class Recipe(Value, frozen=True):
    name: str
    version: str = ""
    description: str = ""
    format: int = 1
    license: str = ""
    arch: tuple[str, ...] = ()
    deps: tuple[str, ...] = ()
    linked_deps: tuple[str, ...] = ()
    """Like `deps`, but dropped if no file refers to them."""
    build_deps: tuple[str, ...] = ()
    dev_deps: tuple[str, ...] = ()
    """Needed only by the check step."""
    host_deps: tuple[str, ...] = ()
    source: tuple[Upstream, ...] = ()
    patches: tuple[str, ...] = ()
    system: str = ""
    configure_args: tuple[str, ...] = ()
    steps: dict[str, str] = {}
    hooks: dict[str, str] = {}
    build_env: dict[str, str] = {}
    staging: Staging | None = None
    strip: bool = True
    skip_checks: tuple[str, ...] = ()
    host_libs: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    split: dict[str, tuple[str, ...]] = {}
    features: tuple[str, ...] = ()
    services: dict[str, Service] = {}
    compiler: bool = False
    library: bool = False
    commands: tuple[CommandGroup, ...] = ()
    env: dict[str, str] = {}
    fallback_env: dict[str, str] = {}
    host_env: dict[str, tuple[str, ...]] = {}
    global_commands: str = ""
    """The folder in which what the tool installs globally puts its commands."""
    view: ViewRules = ViewRules()
    check: str = ""
    """A shell script that does the tool's real work."""
    check_deps: tuple[str, ...] = ()


def filled(value: T, words: Mapping[str, str]) -> T:
    """`value` with each `@name@` in its text replaced. Unknown names stay."""

    def walk(item: Any) -> Any:
        if isinstance(item, str):
            return re.sub(r"@([a-z-]+)@", lambda match: words.get(match[1], match[0]), item)
        if isinstance(item, dict):
            return {walk(key): walk(inner) for key, inner in item.items()}
        return [walk(inner) for inner in item] if isinstance(item, list | tuple) else item

    return msgspec.convert(walk(msgspec.to_builtins(value)), type(value))
