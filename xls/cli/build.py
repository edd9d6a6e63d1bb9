"""`xls build`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from xls.cli.changes import describe_entry
from xls.cli.output import show_json, show_value
from xls.cli.parameters import Json, argument, option, switch
from xls.cli.session import console, open_home
from xls.model.errors import UsageError, suggest


def _cabin_manifest(target: Path) -> Path | None:
    """None unless it is a Cabin project. A recipe of its own beside the manifest wins."""
    manifest = target if target.name == "cabin.toml" else target / "cabin.toml"
    return manifest if manifest.is_file() and not (target / "recipe.toml").exists() else None


def command(
    target: Annotated[str, argument("FILE|DIR|NAME")],
    jobs: Annotated[int, option("N", "Sets $JOBS.", "--jobs", "-j", min=0, show_default=False)] = 0,
    until: Annotated[str, option("STEP", "Stop after this step.", show_default=False)] = "",
    start: Annotated[
        str, option("STEP", "Go on with a kept build.", "--from", show_default=False)
    ] = "",
    keep: Annotated[bool, switch("--keep", "Keep the build's folder.")] = False,
    force: Annotated[bool, switch("--force", "Build even if the result is known.")] = False,
    shell: Annotated[bool, switch("--shell", "If it fails, open a shell inside it.")] = False,
    fetch_only: Annotated[bool, switch("--fetch-only", "Only download what it needs.")] = False,
    twice: Annotated[bool, switch("--check-reproducible", "Build twice, and compare.")] = False,
    arch: Annotated[str, option("NAME", "Take this for the processor.", show_default=False)] = "",
    host_tools: Annotated[bool, switch("--host-tools", "Show the host's /usr, read-only.")] = False,
    no_sandbox: Annotated[bool, switch("--no-sandbox", "Run the steps unconfined.")] = False,
    ccache: Annotated[bool, switch("--ccache", "Compile through ccache.")] = False,
    remote: Annotated[
        str | None,
        option("URL", "Build on grpc[s]://HOST:PORT; `off` for here.", show_default=False),
    ] = None,
    json: Json = False,
) -> None:
    """Build recipes in a sandbox, and print the path of each entry.

    Also reads rLine manifests, AcaciaLinux formulas and anybuild scripts. For a folder with a
    cabin.toml, it builds the release profile.

    Example: xls build hello.toml
    """
    from xls.build.options import BuildOptions, Controls
    from xls.model.names import label
    from xls.model.recipe import PHASES
    from xls.operations.build import build, build_all_of

    for step in filter(None, (start, until)):
        if step not in PHASES:
            remedy = suggest(step, PHASES, f"the steps are {', '.join(PHASES)}")
            raise UsageError(f"there is no step called {step!r}", remedy)
    if start and until and PHASES.index(until) < PHASES.index(start):
        raise UsageError(f"{until} comes before {start}", "swap --from and --until")
    if twice and (start or until):
        raise UsageError("--check-reproducible needs whole builds", "drop --from and --until")
    if arch:
        label(arch, "a processor")
    only_here = {"--host-tools": host_tools, "--no-sandbox": no_sandbox, "--ccache": ccache}
    for flag, given in only_here.items():
        if given and remote not in (None, "", "off"):
            raise UsageError(f"{flag} works only on this machine", f"drop {flag} or --remote")
    controls = Controls(force=force, start=start, until=until, keep=keep, shell=shell, twice=twice)
    options = BuildOptions(arch, jobs, not no_sandbox, host_tools, ccache, controls, remote)
    home = open_home(build=options)
    with nullcontext() if shell else console.working("building"):  # A shell needs the terminal.
        if manifest := _cabin_manifest(Path(target)):
            from xls.cli.cabin.session import recipes_of

            with recipes_of(manifest, home) as recipes:
                result = build_all_of(recipes, home.sources, fetch_only=fetch_only)
        else:
            result = build(target, home.sources, fetch_only=fetch_only)
    for recipe, reason in result.skipped.items():
        console.step(f"skipped {recipe}: {reason}")
    if json:
        show_json({"built": list(map(describe_entry, result.entries)), "skipped": result.skipped})
    for entry in () if json else result.entries:
        show_value(entry.path)
