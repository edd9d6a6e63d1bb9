"""Maintainer scripts for one view: whether any must run, and what follows if they cannot."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from xls.model.candidate import Candidate
from xls.model.details import Note
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.report import Reporter
from xls.model.text import unescape_path
from xls.model.value import Value
from xls.sources.base import FindProgram
from xls.sources.debian.pins import DebianTool
from xls.sources.job import Job
from xls.store.entry import Entry

if TYPE_CHECKING:
    from xls.archives.tree import Tree
    from xls.sources.debian.archive import Archive

_SCRIPT = "postinst of "
_SHELL = "dash"


class Outcome(Value, frozen=True):
    key: str
    """The view's key. One that lacks what a script makes never gets that of the whole one."""
    root: "Tree | None" = None
    """Where the scripts have run."""
    notes: tuple[Note, ...] = ()
    """The scripts that failed or could not run."""


def run_scripts(
    job: Job, archive: "Archive", parts: Mapping[str, Entry], key: str, find_program: FindProgram
) -> Outcome:
    from xls.build.sandbox import check_usable
    from xls.sources.debian.hooks import with_work
    from xls.sources.debian.installation import Installation
    from xls.sources.debian.parts import hooks_of
    from xls.sources.emulation import require_emulator

    pin = job.candidate.pin
    assert isinstance(pin, DebianTool)
    listings = {name: part.nodes for name, part in parts.items()}
    packages = with_work(pin, {name: hooks_of(name, parts[name]) for name in parts}, listings)
    if not packages:
        return Outcome(key)
    key_without = canonical_key("view without scripts", key)

    def not_run(why: str) -> Outcome:
        note = Note.about(_SCRIPT + ", ".join(packages), f"did not run, since {why}")
        return Outcome(key_without, notes=(note,))

    if job.replacing and job.replacing.manifest.details.key == key_without:
        return not_run("the entry that is being repaired was made that way")
    debs = (*pin.for_scripts, *pin.packages)
    if not any(deb.name == _SHELL for deb in debs):
        return not_run("the packages include no shell")
    try:
        bwrap = find_program("bwrap", "bubblewrap")
        check_usable(bwrap, "")
    except XlsError as error:
        if error.code == Code.NO_SANDBOX:
            job.transaction.store.report.warn(f"maintainer scripts need a sandbox: {error.remedy}")
        return not_run(error.cause)
    what = f"the {_SCRIPT}{', '.join(packages)}, for {job.candidate},"
    require_emulator(what, job.target, job.host, bwrap)
    files = archive.fetch(debs, date=pin.date if job.locked else "")
    installation = Installation(job.transaction, pin, files, job.target)
    failures = installation.configure(packages, bwrap)
    notes = tuple(Note.about(_SCRIPT + name, f"failed ({why})") for name, why in failures.items())
    if failures:
        key = canonical_key("view with failed scripts", [key, sorted(failures)])
    return Outcome(key, installation.tree, notes)


def warn_of_scripts(report: Reporter, tool: Candidate, notes: Iterable[Note]) -> None:
    for note in notes:
        if note.file.startswith(_SCRIPT):
            report.warn(
                f"the {note.file} {unescape_path(note.problem)}; "
                f"whatever in {tool} needs the files that it makes may not work"
            )
