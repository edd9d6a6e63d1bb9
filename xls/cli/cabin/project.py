"""The verbs of `xls cabin` that work on the project itself."""

from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from xls.cabin.options import Options
from xls.cabin.settings import Settings
from xls.cli.cabin import flags as f
from xls.cli.cabin.flags import DryRun, Format, group, is_json, taking
from xls.cli.cabin.session import open_builder, open_project, terminal
from xls.cli.output import present, show
from xls.cli.parameters import argument, option, switch
from xls.fs.files import remove_tree
from xls.model.errors import UsageError

Name = Annotated[str | None, option("NAME", "The package's name.", "--name")]
Bin = Annotated[bool, switch("--bin", "Start with a program; the default.", "-b")]
Lib = Annotated[bool, switch("--lib", "Start with a library.", "-l")]
Dev = Annotated[bool, switch("--dev", "Use [dev-dependencies].")]
Excluded = Annotated[
    list[Path] | None, option("PATH", "Leave this path out; repeats.", "--exclude")
]
NoIgnore = Annotated[bool, switch("--no-ignore-vcs", "Take what .gitignore hides too.")]


def _create(options: Options, folder: Path | None, name: str | None, bin: bool, lib: bool) -> None:
    from xls.cabin.verbs.scaffold import create

    if bin and lib:
        raise UsageError("--bin and --lib contradict each other", "drop one")
    settings = Settings(options, [])
    terminal.set_style(settings.verbosity, settings.color)
    name = create(folder or Path(), name, library=lib, must_be_new=folder is not None)
    terminal.status("Created", f"{'library' if lib else 'binary (application)'} `{name}` package")


@group.command()
@taking()
def new(
    options: Options,
    path: Annotated[Path, argument("PATH")],
    name: Name = None,
    bin: Bin = False,
    lib: Lib = False,
) -> None:
    """Start a package in a new folder.

    Example: xls cabin new app
    """
    _create(options, path, name, bin, lib)


@group.command()
@taking()
def init(options: Options, name: Name = None, bin: Bin = False, lib: Lib = False) -> None:
    """Start a package in this folder.

    Example: xls cabin init --lib
    """
    _create(options, None, name, bin, lib)


@group.command("b", hidden=True)
@group.command()
@taking(*f.BUILDING, "jobs")
def build(options: Options) -> None:
    """Build the selection's libraries and programs.

    Example: xls cabin build --release
    """
    open_builder(options).build()


@group.command()
@taking(*f.BUILDING, "jobs")
def check(options: Options) -> None:
    """Look for errors in the selection's sources, and make no objects.

    Example: xls cabin check
    """
    open_builder(options).check()


@group.command("r", hidden=True)
@group.command()
@taking(*f.BUILDING, "jobs")
def run(
    options: Options,
    arguments: Annotated[list[str] | None, argument("[-- ARGS...]")] = None,
    bin: Annotated[str | None, option("NAME", "The executable to run.")] = None,
) -> None:
    """Build the selection's executable, and run it here.

    Example: xls cabin run -- --help
    """
    raise typer.Exit(open_builder(options).run(bin, arguments or ()))


@group.command("t", hidden=True)
@group.command()
@taking(*f.BUILDING)
def test(
    options: Options,
    test: Annotated[list[str] | None, option("NAME", "Only this test; repeats.")] = None,
    allow_no_tests: Annotated[bool, switch("--allow-no-tests", "Pass if there is none.")] = False,
) -> None:
    """Build the selection's tests, and run each in its package's folder.

    Example: xls cabin test --workspace
    """
    open_builder(options).test(test or (), allow_none=allow_no_tests)


@group.command()
@taking(*f.SELECTION, "profile", "release", "build_dir")
def clean(options: Options, dry_run: DryRun = False) -> None:
    """Remove the build folder, or that of a profile or a package.

    Example: xls cabin clean --profile release
    """
    from xls.cabin.verbs.cleaner import removable

    for folder in removable(open_project(options)[0]):
        if dry_run:
            show(f"would remove {folder}")
        else:
            remove_tree(folder)
            terminal.status("Removed", str(folder))


@group.command()
@taking(*f.MEMBERS, "build_dir")
def fmt(
    options: Options,
    check: Annotated[bool, switch("--check", "Change nothing; fail if it would.")] = False,
    excluded: Excluded = None,
    no_ignore_vcs: NoIgnore = False,
) -> None:
    """Format the selection's sources and headers with clang-format.

    Example: xls cabin fmt --check
    """
    from xls.cabin.verbs.linters import format_files, source_files

    builder = open_builder(options)
    files = source_files(builder.project, excluded or (), use_ignore=not no_ignore_vcs)
    format_files(files, builder.tools, terminal, check=check)


@group.command()
@taking(*f.MEMBERS, "build_dir", "jobs")
def tidy(
    options: Options,
    fix: Annotated[bool, switch("--fix", "Apply what it suggests.")] = False,
    excluded: Excluded = None,
    no_ignore_vcs: NoIgnore = False,
) -> None:
    """Run clang-tidy on the selection's sources.

    Example: xls cabin tidy --fix
    """
    from xls.cabin.verbs import linters

    builder = open_builder(options)
    files = linters.source_files(builder.project, excluded or (), use_ignore=not no_ignore_vcs)
    linters.tidy(files, builder, fix=fix)


@group.command()
@taking(*f.SELECTION, *f.FEATURES, *f.TOOLS, "profile", "no_patches")
def metadata(options: Options, form: Format = "json") -> None:
    """Describe the workspace, as JSON by default.

    Example: xls cabin metadata
    """
    from xls.cabin.verbs.describer import Describer, outline

    facts = Describer(open_builder(options).tools).metadata()
    present(is_json(form), facts, outline(facts))


@group.command()
@taking(*f.SELECTION, *f.FEATURES, "no_patches")
def tree(
    options: Options,
    kind: Annotated[
        str, option("all|normal", "The edges; all are normal.", show_default=False)
    ] = "all",
    form: Format = "human",
) -> None:
    """Show which local packages depend on which. (*) marks what is shown above.

    Example: xls cabin tree
    """
    from xls.cabin.verbs.describer import Describer, tree_lines

    if kind not in ("all", "normal"):
        raise UsageError(f"{kind!r} is not a kind of edge", "use all or normal")
    roots = Describer(open_builder(options).tools).tree()
    present(is_json(form), roots, (line for root in roots for line in tree_lines(root)))


@group.command()
@taking(*f.SELECTION, *f.FEATURES, *f.TOOLS, "profile", "no_patches")
def explain(
    options: Options,
    topic: Annotated[str, argument("package|target|source|feature|build-config")],
    name: Annotated[str, argument("NAME")],
    form: Format = "human",
) -> None:
    """Say why a package is there, or what a target, feature or configuration is.

    Example: xls cabin explain feature app/fast
    """
    from xls.cabin.verbs.describer import Describer, outline

    facts = {"topic": topic} | Describer(open_builder(options).tools).explain(topic, name)
    present(is_json(form), facts, outline(facts))


@group.command()
@taking("manifest_path", "package", "features", "no_default_features")
def add(
    options: Options,
    request: Annotated[str | None, argument("[NAME@REQ]")] = None,
    path: Annotated[Path | None, option("DIR", "Add the package in DIR.")] = None,
    dev: Dev = False,
) -> None:
    """Add a dependency to the manifest.

    Example: xls cabin add acme/json@1.2
    """
    from xls.cabin.verbs import editor

    project, _ = open_project(replace(options, features=None))
    features = " ".join(options.features or ()).replace(",", " ").split()
    keep = not options.no_default_features
    name = editor.add(project, request, path, features, default_features=keep, dev=dev)
    terminal.status("Added", f"{name}; list it in the deps of each target that uses it")


@group.command()
@taking("manifest_path", "package")
def remove(options: Options, name: Annotated[str, argument("NAME")], dev: Dev = False) -> None:
    """Remove a dependency from the manifest.

    Example: xls cabin remove acme/json
    """
    from xls.cabin.verbs import editor

    editor.remove(open_project(options)[0], name, dev=dev)
    terminal.status("Removed", name)
