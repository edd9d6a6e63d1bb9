"""`xls info`."""

from typing import TYPE_CHECKING, Annotated, Any

from xls.cli.changes import describe_entry
from xls.cli.output import show, show_json
from xls.cli.parameters import Json, OneSpec, switch
from xls.cli.session import console, find_entry, open_home, specs_named
from xls.model.errors import Code, XlsError
from xls.model.names import short

if TYPE_CHECKING:
    from xls.home import Home
    from xls.model.candidate import Candidate
    from xls.model.details import BuildRecord
    from xls.sources.registry import Sources
    from xls.store.entry import Entry


def _about_entry(entry: "Entry", home: "Home") -> dict[str, Any]:
    from xls.sources.roster import pin_of

    manifest, details = entry.manifest, entry.manifest.details
    pin = pin_of(details.origin)
    about = {
        "installed": True,
        "description": details.description,
        "origin": pin.label(),
        "publisher": pin.publisher(),
        "vouched_by": str(details.vouched_by),
        "platform": details.platform_nearest(home.target.name, host=home.target.name),
        "size": manifest.size,
        "commands": sorted(manifest.interface.commands),
        "env": manifest.interface.env,
        "dependencies": [short(dep) for dep in manifest.deps],
        "externals": details.externals,
        "bundled": details.bundled,
        "references": [str(note) for note in details.notes],
        "services": sorted(manifest.interface.services),
    }
    return describe_entry(entry) | about | _about_build(details.build)


def _about_build(record: "BuildRecord | None") -> dict[str, Any]:
    if record is None:
        return {}
    plain = {name: getattr(record, name) for name in ("license", "profile", "features", "sources")}
    built_with = [short(entry_id) for entry_id in record.built_with]
    if record.built_by:
        plain["built_by"] = record.built_by
    return plain | {
        "built_with": built_with,
        "host_tools": record.host_tools,
        "sandboxed": record.sandboxed,
    }


def _package_toml(entry: "Entry", home: "Home") -> str:
    import tomlkit

    about = _about_entry(entry, home)
    package = {key: about[key] for key in ("name", "version", "description", "dependencies")}
    package |= {"arch": about["platform"].removesuffix("-linux"), "build_id": entry.hash}
    package |= {"services": about["services"]} | _about_build(entry.manifest.details.build)
    return tomlkit.dumps({"version": 1, "package": package})


def _about_offer(candidate: "Candidate", sources: "Sources") -> dict[str, Any]:
    pin = candidate.pin
    artifacts = sources.of(pin).artifacts(pin) if pin.from_registry else ()
    return {
        "name": candidate.name,
        "version": candidate.version,
        "installed": False,
        "description": candidate.description,
        "origin": pin.label(),
        "publisher": pin.publisher(),
        "download": sum(artifact.size for artifact in artifacts),
        "dependencies": list(pin.members()) or [str(need) for need in candidate.requires],
    }


def _installed(home: "Home", spec: str) -> "Entry | None":
    try:
        return find_entry(home, spec)
    except XlsError as error:
        if error.code != Code.NOT_INSTALLED:
            raise
        return None


def command(
    spec: OneSpec,
    everything: Annotated[
        bool, switch("--all", "Show every field and version, however long.")
    ] = False,
    toml: Annotated[bool, switch("--toml", "Print an entry's package.toml.")] = False,
    json: Json = False,
) -> None:
    """Describe a package, installed or not, with the versions on offer and their sources.

    For an installed package, --json asks no source unless --all is given too.

    Example: xls info gcc@15
    """
    from msgspec import to_builtins
    from msgspec.structs import replace

    from xls.cli import info_text
    from xls.operations.offers import survey
    from xls.resolve.resolver import resolve
    from xls.sources.roster import pin_of

    home = open_home()
    if toml:
        print(_package_toml(find_entry(home, spec), home), end="")
        return
    sources = home.sources
    (wanted,) = specs_named(home, [spec])
    if entry := _installed(home, spec):
        about = _about_entry(entry, home)
        if json and not everything:
            show_json(about)
            return
        pin = pin_of(entry.manifest.details.origin)
    else:
        with console.working("looking up"):
            candidate = resolve([wanted], sources)[0].candidate
        about = _about_offer(candidate, sources)
        pin = candidate.pin
    package = wanted.package
    if entry and pin.scheme() and not sources.falls_to(package.name, pin.scheme()):
        package = replace(package, scheme=pin.scheme())
    # A registry's package that shares the name of the user's own is another package.
    with console.working("looking up versions"):
        offered = survey(package, sources, ask_registries=not entry or pin.from_registry)
    if json:
        show_json(about | {"versions": offered.versions} | to_builtins(offered))
        return
    about["origin"] = sources.place_name(pin)
    describe = info_text.in_full if everything else info_text.screenful
    show("\n".join(describe(about, offered)))
