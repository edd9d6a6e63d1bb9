"""The group `xls cabin`, and the flags that its verbs share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from xls.cabin.options import Options
from xls.cli import session
from xls.cli.parameters import option, switch
from xls.model.errors import UsageError

_FLAGS = {
    "manifest_path": option("FILE", "The cabin.toml to use."),
    "workspace": switch("--workspace", "Select every member."),
    "package": option("NAME", "Select this member; repeats.", "--package", "-p"),
    "default_members": switch("--default-members", "Select the default members."),
    "exclude": option("NAME", "Leave this member out; repeats."),
    "features": option("A,B", "Turn these features on; repeats."),
    "all_features": switch("--all-features", "Turn every feature on."),
    "no_default_features": switch("--no-default-features", "Leave the default features off."),
    "profile": option("NAME", "Use this profile, and not dev."),
    "release": switch("--release", "Use the profile release.", "-r"),
    "cc": option("PROGRAM", "The C compiler."),
    "cxx": option("PROGRAM", "The C++ compiler."),
    "ar": option("PROGRAM", "The archiver."),
    "compiler_wrapper": option("PROGRAM", "Put this before compiles, like ccache."),
    "no_compiler_wrapper": switch("--no-compiler-wrapper", "Use no wrapper."),
    "index_path": option("DIR", "A registry in a folder."),
    "index_url": option("URL", "A registry on a server."),
    "no_patches": switch("--no-patches", "Ignore patches and source replacements."),
    "locked": switch("--locked", "Fail if a lockfile would change."),
    "frozen": switch("--frozen", "--locked, and add nothing to the cache."),
    "build_dir": option("DIR", "Where to build, and not in ./build."),
    "cache_dir": option("DIR", "Where to keep registries' packages."),
    "jobs": option("N", "Run so many commands at once.", "--jobs", "-j", min=1),
    "verbose": typer.Option(
        "--verbose", "-v", count=True, help="Show each command.", show_default=False
    ),
    "color": option("auto|always|never", "When to use colour."),
}
EVERYWHERE = ("verbose", "color")
MEMBERS = ("manifest_path", "workspace", "package", "default_members")
SELECTION = (*MEMBERS, "exclude")
FEATURES = ("features", "all_features", "no_default_features")
TOOLS = ("cc", "cxx", "ar", "compiler_wrapper", "no_compiler_wrapper")
INDEX = ("index_path", "index_url", "no_patches")
LOCKING = ("locked", "frozen")
BUILDING = (
    *SELECTION,
    *FEATURES,
    *("profile", "release", "build_dir", "cache_dir"),
    *TOOLS,
    *INDEX,
    *LOCKING,
)
_TYPES = get_type_hints(Options)
_before_the_verb: dict[str, Any] = {}


def taking(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a verb these flags besides its own. They arrive together, as its first argument."""
    defaults = Options()
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=getattr(defaults, name),
            annotation=Annotated[_TYPES[name], _FLAGS[name]],
        )
        for name in (*names, *EVERYWHERE)
    ]

    def decorate(verb: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(verb)
        def command(**given: Any) -> None:
            chosen = {one.name: given.pop(one.name) for one in shared}
            chosen |= {name: one for name, one in _before_the_verb.items() if not chosen[name]}
            quiet, offline = "--quiet" in session.flags, "--offline" in session.flags
            verb(Options(**chosen, quiet=quiet, offline=offline), **given)

        own = list(inspect.signature(verb).parameters.values())[1:]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in (*own, *shared)}
        return command

    return decorate


@taking()
def before_the_verb(options: Options) -> None:
    _before_the_verb.update({name: getattr(options, name) for name in EVERYWHERE})


group = typer.Typer(
    callback=before_the_verb,
    help="Build C and C++ projects from a cabin.toml.\n\nExample: xls cabin new app",
)
Format = Annotated[
    str, option("human|json", "The form of the output.", "--format", show_default=False)
]
DryRun = Annotated[bool, switch("--dry-run", "Only say what would be done.")]


def is_json(form: str) -> bool:
    if form not in ("human", "json"):
        raise UsageError(f"{form!r} is not a format", "use human or json")
    return form == "json"
