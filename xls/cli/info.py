"""`xls info`."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xls.cli.changes import describe_entry
from xls.cli.output import show_json
from xls.cli.parameters import Json, OneSpec
from xls.cli.session import find_entry, open_home
from xls.model.errors import XlsError
from xls.model.names import short
from xls.model.report import size_text

if TYPE_CHECKING:
    from xls.home import Home
    from xls.model.details import BuildRecord
    from xls.model.specs import Spec
    from xls.sources.registry import Sources
    from xls.store.entry import Entry


def _about_entry(entry: "Entry", home: "Home") -> dict[str, Any]:
    from xls.sources.registry import pin_of

    manifest, details = entry.manifest, entry.manifest.details
    about = {
        "installed": True,
        "description": details.description,
        "origin": pin_of(details.origin).label(),
        "vouched_by": str(details.vouched_by),
        "platform": details.platform or home.target.name,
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


def _about_offer(spec: "Spec", sources: "Sources") -> dict[str, Any]:
    from xls.operations.resolver import Resolver

    resolver = Resolver(sources)
    candidate = resolver.resolve([spec])[0].candidate
    pin = candidate.pin
    versions = (one.version for one in resolver.offers(spec.package) if not one.by_hash_only)
    return {
        "name": candidate.name,
        "version": candidate.version,
        "installed": False,
        "description": candidate.description,
        "origin": pin.label(),
        "download": sum(artifact.size for artifact in sources.of(pin).artifacts(pin)),
        "dependencies": list(pin.members()) or [str(need) for need in candidate.requires],
        "versions": list(dict.fromkeys(versions)),
    }


def _lines(key: str, value: object) -> list[str]:
    if isinstance(value, dict):
        return [f"{name}={item}" for name, item in value.items()]
    if isinstance(value, list | tuple):
        lines = []
        for item in value if key == "references" else [" ".join(value)]:
            lines += textwrap.wrap(item, 65, break_on_hyphens=False)
        return lines
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if not value:
        return []
    return [size_text(value) if isinstance(value, int) else str(value)]


def command(
    spec: OneSpec,
    toml: Annotated[bool, typer.Option("--toml", help="Print an entry's package.toml.")] = False,
    json: Json = False,
) -> None:
    """Describe a package, installed or not.

    Example: xls info gcc@15
    """
    from xls.sources.names import parse_specs

    home = open_home()
    if toml:
        print(_package_toml(find_entry(home, spec), home), end="")
        return
    try:
        about = _about_entry(find_entry(home, spec), home)
    except XlsError as error:
        if error.code != "not-installed":
            raise
        about = _about_offer(parse_specs(home.store, [spec])[0], home.sources)
    if json:
        show_json(about)
        return
    for key, value in about.items():
        for index, line in enumerate(_lines(key, value)):
            print(f"{'' if index else key:14}{line}")
