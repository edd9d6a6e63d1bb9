"""The verbs of `xls cabin` that work with registries."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import replace

from xls.cabin.observer import Observer
from xls.cabin.options import Options
from xls.cabin.project import Project
from xls.cabin.settings import absolute
from xls.cli.cabin import flags as f
from xls.cli.cabin.flags import DryRun, Format, group, is_json, taking
from xls.cli.cabin.session import open_project, terminal
from xls.cli.output import present, show
from xls.cli.parameters import argument, option, switch
from xls.model.errors import UsageError

if TYPE_CHECKING:
    from xls.cabin.resolve.resolver import Chosen

OutputDir = Annotated[Path | None, option("DIR", "Where to write, and not in ./dist.")]


def _show_chosen(project: Project, chosen: Mapping[str, "Chosen"], as_json: bool) -> None:
    rows = [
        {
            "name": name,
            "version": one.release.summary.version,
            "source": "index",
            "checksum": one.archive and str(one.archive.checksum),
        }
        for name, one in chosen.items()
    ]
    lines = [str(one.release.summary) for one in chosen.values()]
    facts = {"lockfile": project.lock_path, "packages": rows}
    present(as_json, facts, lines or ["nothing is needed from a registry"])


@group.command()
@taking(*f.SELECTION, *f.FEATURES, *f.INDEX, *f.LOCKING)
def resolve(options: Options, form: Format = "human") -> None:
    """Write cabin.lock, keeping the pins that still fit.

    Example: xls cabin resolve --index-path ../registry
    """
    as_json = is_json(form)
    project, _ = open_project(options)
    _show_chosen(project, project.resolve(always_lock=True), as_json)


@group.command()
@taking(*f.SELECTION, *f.INDEX)
def update(options: Options, form: Format = "human") -> None:
    """Choose every version afresh; with --package, that of one direct dependency.

    Example: xls cabin update --package acme/json
    """
    as_json = is_json(form)
    project, _ = open_project(replace(options, package=None))
    _show_chosen(project, project.update(options.package), as_json)


@group.command()
@taking(*f.SELECTION, *f.FEATURES, *f.INDEX, *f.LOCKING, "cache_dir")
def fetch(options: Options, form: Format = "human") -> None:
    """Resolve, and fill the cache.

    Example: xls cabin fetch --locked
    """
    as_json = is_json(form)
    project, _ = open_project(options)
    chosen = project.resolve()
    project.graph(chosen, fetch=True)
    _show_chosen(project, chosen, as_json)


@group.command()
@taking(*f.SELECTION, *f.FEATURES, *f.INDEX, *f.LOCKING, "cache_dir")
def vendor(
    options: Options,
    vendor_dir: Annotated[Path | None, option("DIR", "And not in vendor.")] = None,
) -> None:
    """Copy the registry's packages that the project needs into a registry of its own.

    Example: xls cabin vendor
    """
    from xls.cabin.verbs import publisher

    project, _ = open_project(options)
    folder = absolute(vendor_dir or project.root.folder / "vendor")
    for package in publisher.vendor(project, folder):
        terminal.status("Vendored", package)
    terminal.step(f"to use it, build with --offline --index-path {folder}")


@group.command()
@taking(*f.SELECTION)
def package(options: Options, output_dir: OutputDir = None, form: Format = "human") -> None:
    """Write a package's archive, and its description.

    Example: xls cabin package
    """
    from xls.cabin.verbs import packer

    as_json, folder = is_json(form), output_dir or Path("dist")
    packed = packer.pack(open_project(options)[0], [folder])
    archive, description = packer.write(packed, folder)
    facts = packed.describe() | {"archive_path": archive, "metadata_path": description}
    present(as_json, facts, [f"packaged {packed.manifest} as {archive}"])


@group.command()
@taking(*f.SELECTION)
def publish(
    options: Options,
    registry_dir: Annotated[Path | None, option("DIR", "The registry's folder.")] = None,
    dry_run: DryRun = False,
    new_revision: Annotated[
        bool, switch("--new-revision", "Allow other content for a known version.")
    ] = False,
    output_dir: OutputDir = None,
    form: Format = "human",
) -> None:
    """Add a package to a registry in a folder, which any web server can serve.

    Example: xls cabin publish --registry-dir ../registry
    """
    from xls.cabin.verbs import packer, publisher

    if not (registry_dir or dry_run):
        raise UsageError("there is no registry to publish to", "add --registry-dir DIR")
    as_json, folder = is_json(form), output_dir or Path("dist")
    packed = packer.pack(open_project(options)[0], [folder, registry_dir or folder])
    if registry_dir:
        archive = publisher.publish(
            packed, absolute(registry_dir), terminal, dry_run=dry_run, new_revision=new_revision
        )
    else:
        archive, _ = packer.write(packed, folder)
    facts = packed.describe() | {"archive_path": archive, "dry_run": dry_run}
    done = "would publish" if dry_run else "published"
    present(as_json, facts, [f"{done} {packed.manifest} as {archive}"])


@group.command()
@taking()
def port(options: Options, verb: Annotated[str, argument("list")]) -> None:
    """List the built-in ports.

    Example: xls cabin port list
    """
    from xls.cabin.resolve import ports

    if verb != "list":
        raise UsageError(f"port has no verb {verb!r}", "use `xls cabin port list`")
    for one in ports.built_in(Observer()):
        show(f"{one.about.name} {one.about.version}")
