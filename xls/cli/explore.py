"""Commands that search for packages, and explain them."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xls.cli.changes import describe_entry
from xls.cli.look import OneSpec
from xls.cli.output import show_json, show_table
from xls.cli.session import Env, Json, console, open_home
from xls.model.errors import XlsError
from xls.model.names import short, split_id
from xls.model.report import size_text

if TYPE_CHECKING:
    from xls.home import Home
    from xls.model.manifest import BuildRecord
    from xls.model.origins import Origin
    from xls.model.specs import Spec
    from xls.store.entry import Entry


def search(
    text: Annotated[list[str], typer.Argument(metavar="TEXT", show_default=False)],
    everything: Annotated[bool, typer.Option("--all", help="Show more than the best 30.")] = False,
    json: Json = False,
) -> None:
    """Search names and descriptions: the store, repositories, the catalogue and Debian.

    Example: xls search json processor
    """
    import msgspec

    from xls.workflows import exploring

    found = exploring.search(open_home(), " ".join(text))
    if json:
        show_json([msgspec.structs.asdict(row) for row in found])
        return
    shown = found if everything else found[:30]
    if shown:
        rows = [(r.name, "".join(r.versions[-1:])[:14], r.source, r.description) for r in shown]
        show_table(("name", "newest", "from", "description"), rows)
    if not found or len(shown) < len(found):
        console.step(f"{len(found) - len(shown)} more with --all" if found else "nothing matches")


def _origin(origin: "Origin") -> str:
    from xls.model.origins import DebianTool

    if isinstance(origin, DebianTool):
        return f"{'catalog' if origin.catalog else 'debian'} ({origin.suite})"
    return str(origin.__struct_config__.tag)


def _about_entry(entry: "Entry") -> dict[str, Any]:
    manifest, details = entry.manifest, entry.manifest.details
    return (
        describe_entry(entry)
        | {
            "installed": True,
            "description": details.description,
            "origin": _origin(details.origin),
            "size": manifest.size,
            "commands": sorted(manifest.interface.commands),
            "env": manifest.interface.env,
            "dependencies": [short(dep) for dep in manifest.deps],
            "externals": details.externals,
            "bundled": details.bundled,
            "references": [str(note) for note in details.notes],
            "services": sorted(manifest.interface.services),
        }
        | _about_build(details.build)
    )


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


def _package_toml(entry: "Entry") -> str:
    import tomlkit

    from xls.model.platform import host_platform

    about = _about_entry(entry)
    package = {key: about[key] for key in ("name", "version", "description", "dependencies")}
    package |= {"arch": host_platform().machine, "build_id": entry.hash}
    package |= {"services": about["services"]} | _about_build(entry.manifest.details.build)
    return tomlkit.dumps({"version": 1, "package": package})


def _about_offer(home: "Home", spec: "Spec") -> dict[str, Any]:
    from xls.workflows.choosing import Chooser

    chooser = Chooser(home)
    candidate = chooser.plan([spec])[0].candidate
    debs = getattr(candidate.origin, "debs", ())
    return {
        "name": candidate.name,
        "version": candidate.version,
        "installed": False,
        "description": candidate.description,
        "origin": _origin(candidate.origin),
        "download": sum(deb.size for deb in debs),
        "dependencies": [deb.name for deb in debs] or [str(need) for need in candidate.requires],
        "versions": list(
            dict.fromkeys(one.version for one in chooser.offers(spec.name, spec.debian))
        ),
    }


def info(
    spec: OneSpec,
    toml: Annotated[bool, typer.Option("--toml", help="Print an entry's package.toml.")] = False,
    json: Json = False,
) -> None:
    """Describe a package, installed or not.

    Example: xls info gcc@15
    """
    from xls.workflows.finding import installed, parse_specs

    home = open_home()
    (wanted,) = parse_specs(home, [spec])
    if toml:
        print(_package_toml(installed(home, wanted)), end="")
        return
    try:
        about = _about_entry(installed(home, wanted))
    except XlsError as error:
        if error.code != "not-installed":
            raise
        about = _about_offer(home, wanted)
    if json:
        show_json(about)
        return
    for key, value in about.items():
        if isinstance(value, dict):
            lines = [f"{name}={item}" for name, item in value.items()]
        elif isinstance(value, list | tuple):
            items = value if key == "references" else [" ".join(value)]
            lines = [
                line for item in items for line in textwrap.wrap(item, 65, break_on_hyphens=False)
            ]
        elif isinstance(value, bool):
            lines = ["yes" if value else "no"]
        else:
            lines = [size_text(value) if isinstance(value, int) else str(value)] if value else []
        for index, line in enumerate(lines):
            print(f"{'' if index else key:14}{line}")


def _branches(home: "Home", root: "Entry") -> dict[str, Any]:
    from xls.workflows.exploring import dependency_edges

    edges, seen = dependency_edges(home, root), set()

    def branch(entry_id: str) -> dict[str, Any]:
        repeated = entry_id in seen and bool(edges[entry_id])
        seen.add(entry_id)
        below = [] if repeated else [branch(dep) for dep in edges[entry_id]]
        named = dict(zip(("name", "version", "hash"), split_id(entry_id), strict=True))
        return named | {"repeated": repeated, "dependencies": below}

    return branch(root.id)


def _drawn(branch: dict[str, Any], first: str = "", rest: str = "") -> Iterator[str]:
    yield f"{first}{branch['name']}@{branch['version']}{' (*)' * branch['repeated']}"
    for dep in branch["dependencies"]:
        last = dep is branch["dependencies"][-1]
        yield from _drawn(dep, rest + ("`- " if last else "|- "), rest + ("   " if last else "|  "))


def tree(
    spec: Annotated[str | None, typer.Argument(metavar="[SPEC]", show_default=False)] = None,
    env: Env = None,
    json: Json = False,
) -> None:
    """Show what a tool, or each tool here, depends on. (*) marks what is shown above.

    Example: xls tree gcc
    """
    from xls.workflows.finding import installed, parse_specs, tools_here

    home = open_home()
    if spec:
        roots = [installed(home, parse_specs(home, [spec])[0], env=env)]
    else:
        roots = [home.store.get(tool.entry) for _, tool in tools_here(home, env) if tool.active]
    trees = [_branches(home, root) for root in roots]
    if json:
        show_json(trees)
    for line in () if json else (line for one in trees for line in _drawn(one)):
        print(line)


def why(
    name: Annotated[str, typer.Argument(metavar="NAME", show_default=False)],
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="List what a change to it would build again.")
    ] = False,
    env: Env = None,
    json: Json = False,
) -> None:
    """Show which tools need a package or library, down to the files that do.

    Example: xls why libzstd1
    """
    from xls.workflows import exploring
    from xls.workflows.finding import tools_here

    home = open_home()
    if rebuild:
        from xls.workflows.building.command import rebuilt_by

        names = rebuilt_by(home, name.lower())
        if json:
            show_json(names)
        for one in () if json else names:
            print(one)
        return
    reasons = exploring.why(home, name, [tool for _, tool in tools_here(home, env)])
    described = [
        {
            "chain": [short(entry_id) for entry_id in reason.chain],
            "files": [
                {"package": short(u), "file": n.file, "needs": n.what} for u, n in reason.files
            ],
        }
        for reason in reasons
    ]
    if json:
        show_json(described)
        return
    for reason in reasons:
        print(" -> ".join(map(short, reason.chain)) + " (asked for)" * (len(reason.chain) == 1))
        for user, need in reason.files[:10]:
            print(f"  {split_id(user)[0]}: {need.file} needs {need.what}")
        if len(reason.files) > 10:
            print(f"  and {len(reason.files) - 10} more files; --json lists them")
