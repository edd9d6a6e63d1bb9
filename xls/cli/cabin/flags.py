"""The group `xls cabin`, and the flags that its verbs share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from xls.cabin.options import Options
from xls.cli import session
from xls.model.errors import UsageError


def flag(*names: str, metavar: str | None = None, text: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, **more)


_FLAGS = {
    "manifest_path": flag(metavar="FILE", text="The cabin.toml to use."),
    "workspace": flag("--workspace", text="Select every member."),
    "package": flag("--package", "-p", metavar="NAME", text="Select this member; repeats."),
    "default_members": flag("--default-members", text="Select the default members."),
    "exclude": flag(metavar="NAME", text="Leave this member out; repeats."),
    "features": flag(metavar="A,B", text="Turn these features on; repeats."),
    "all_features": flag("--all-features", text="Turn every feature on."),
    "no_default_features": flag("--no-default-features", text="Leave the default features off."),
    "profile": flag(metavar="NAME", text="Use this profile, and not dev."),
    "release": flag("--release", "-r", text="Use the profile release."),
    "cc": flag(metavar="PROGRAM", text="The C compiler."),
    "cxx": flag(metavar="PROGRAM", text="The C++ compiler."),
    "ar": flag(metavar="PROGRAM", text="The archiver."),
    "compiler_wrapper": flag(metavar="PROGRAM", text="Put this before compiles, like ccache."),
    "no_compiler_wrapper": flag("--no-compiler-wrapper", text="Use no wrapper."),
    "index_path": flag(metavar="DIR", text="A registry in a folder."),
    "index_url": flag(metavar="URL", text="A registry on a server."),
    "no_patches": flag("--no-patches", text="Ignore patches and source replacements."),
    "locked": flag("--locked", text="Fail if a lockfile would change."),
    "frozen": flag("--frozen", text="--locked, and add nothing to the cache."),
    "build_dir": flag(metavar="DIR", text="Where to build, and not in ./build."),
    "cache_dir": flag(metavar="DIR", text="Where to keep registries' packages."),
    "jobs": flag("--jobs", "-j", metavar="N", min=1, text="Run so many commands at once."),
    "verbose": flag("--verbose", "-v", count=True, text="Show each command."),
    "color": flag(metavar="auto|always|never", text="When to use colour."),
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
Format = Annotated[str, flag("--format", metavar="human|json", text="The form of the output.")]
DryRun = Annotated[bool, flag("--dry-run", text="Only say what would be done.")]


def is_json(form: str) -> bool:
    if form not in ("human", "json"):
        raise UsageError(f"{form!r} is not a format", "use human or json")
    return form == "json"
