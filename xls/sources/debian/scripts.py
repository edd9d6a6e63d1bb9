"""Maintainer scripts for one view: whether any must run, and what follows if they cannot."""

from collections.abc import Callable, Sequence
from pathlib import Path

from xls.archives.tree import Tree
from xls.build.sandbox import check_usable
from xls.model.checksums import Artifact
from xls.model.details import SCRIPT, Note
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.value import Value
from xls.prefix.layout import Staging
from xls.sources.base import Context, Job
from xls.sources.debian.hooks import with_work
from xls.sources.debian.installation import Installation
from xls.sources.debian.parts import hooks_of
from xls.sources.debian.pins import DebianTool
from xls.sources.emulation import require_emulator

_SHELL = "dash"


class Outcome(Value, frozen=True):
    root: Tree | None = None
    """Where the scripts have run."""
    notes: tuple[Note, ...] = ()
    """The scripts that failed or could not run."""
    partial_key: str = ""


def run_scripts(
    job: Job,
    context: Context,
    into: Staging,
    download: Callable[[Sequence[Artifact]], Sequence[Path]],
) -> Outcome:
    pin, parts = job.candidate.pin, job.parts
    assert isinstance(pin, DebianTool)
    listings = {name: part.nodes for name, part in parts.items()}
    packages = with_work(pin, {name: hooks_of(name, parts[name]) for name in parts}, listings)
    if not packages:
        return Outcome()
    key_without = canonical_key("view without scripts", job.key)

    def not_run(why: str) -> Outcome:
        note = Note.about(SCRIPT + ", ".join(packages), f"did not run, since {why}")
        return Outcome(None, (note,), key_without)

    if job.replacing and job.replacing.manifest.details.key == key_without:
        return not_run("the entry that is being repaired was made that way")
    debs = (*pin.for_scripts, *pin.packages)
    if not any(deb.name == _SHELL for deb in debs):
        return not_run("the packages include no shell")
    try:
        bwrap = job.helpers.find_program("bwrap", "bubblewrap")
        check_usable(bwrap, "")
    except XlsError as error:
        if error.code == Code.NO_SANDBOX:
            context.store.report.warn(f"maintainer scripts need a sandbox: {error.remedy}")
        return not_run(error.cause)
    what = f"the {SCRIPT}{', '.join(packages)}, for {job.candidate},"
    require_emulator(what, context.target, context.host, bwrap)
    downloaded = download([deb.artifact for deb in debs])
    files = {deb.name: file for deb, file in zip(debs, downloaded, strict=True)}
    installation = Installation(into, pin, files, context.target)
    failures = installation.configure(packages, bwrap)
    notes = tuple(Note.about(SCRIPT + name, f"failed ({why})") for name, why in failures.items())
    key = canonical_key("view with failed scripts", [job.key, sorted(failures)]) if failures else ""
    return Outcome(installation.tree, notes, key)
