"""Entries that a source makes a tool from, and that all tools which need them have in common."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.fs.parallel import in_parallel
from xls.install.parts import stored_part
from xls.install.stock import key_of_candidate
from xls.model.checksums import Artifact
from xls.model.details import Details
from xls.model.report import counted
from xls.prefix.ingest import draft_of
from xls.relocate.rewriter import Rewriter
from xls.sources.abilities import Sharing
from xls.sources.base import Job, Source
from xls.store.entry import Entry
from xls.store.transaction import Draft, Transaction
from xls.store.verify import Verifier


def with_ingredients(
    source: Source, job: Job, details: Details, transaction: Transaction, made: dict[str, Entry]
) -> Job:
    """The job with its ingredients as its parts; it has none if it is staged from downloads.
    Whoever vouches for the tool does so for them.

    `made` has by key, and gains, those that this command has made. One in which a step has failed
    is in the store under another key, and would otherwise be made again for each tool."""
    if not isinstance(source, Sharing):
        return job
    jobs = {}
    for candidate in source.ingredients(job.candidate.pin):
        tools = job.tools if candidate.pin.runs_on() else []
        key = key_of_candidate(candidate, source, [tool.id for tool in tools])
        jobs[key] = Job(candidate, [], tools, job.helpers, job.locked, key)
    stored = {
        key: entry for key in jobs if (entry := made.get(key) or stored_part(key, transaction))
    }
    if job.candidate.pin.is_ingredient:  # It takes their files, so their damage would spread.
        older = list(set(stored.values()) - transaction.made)
        damaged = {fault.entry for fault in Verifier(transaction.store).faults(older)}
        stored = {key: entry for key, entry in stored.items() if entry.id not in damaged}
    if lacking := [one for key, one in jobs.items() if key not in stored]:
        lacking = [with_ingredients(source, one, details, transaction, made) for one in lacking]
        new = _make(source, lacking, details, transaction)
        stored.update(zip((one.key for one in lacking), new, strict=True))
    made.update(stored)
    return replace(job, parts={one.candidate.name: stored[key] for key, one in jobs.items()})


def _make(
    source: Source, jobs: Sequence[Job], tool: Details, transaction: Transaction
) -> list[Entry]:
    """All at once, so that they share the downloads' threads, lief's start and one sync."""
    needs = {job.key: () if job.parts else source.artifacts(job.candidate.pin) for job in jobs}
    sizes = {key: sum(one.size for one in artifacts) for key, artifacts in needs.items()}
    wanted = [artifact for artifacts in needs.values() for artifact in artifacts]
    files: dict[Artifact, Path] = dict(zip(wanted, source.download(jobs[0], wanted), strict=True))
    label = f"unpacking {counted(len(wanted), 'package')}" if wanted else "linking"
    progress = transaction.store.report.progress(label, sum(sizes.values()), in_bytes=True)
    with Rewriter() as rewriter, progress as advance:

        def stage(job: Job) -> Draft:
            one = job.candidate
            layout = source.stage(job, [files[file] for file in needs[job.key]], transaction)
            details = replace(
                tool, origin=one.pin.as_origin(), description="", key=job.key, layout="part"
            )
            if layout.partial_key:
                details = replace(details, key=layout.partial_key, incomplete=True)
            draft = draft_of(layout, transaction, one.name, one.version, details, rewriter=rewriter)
            advance(sizes[job.key])
            return draft

        largest_first = sorted(jobs, key=lambda job: -sizes[job.key])
        drafts = in_parallel(stage, largest_first)
    entries = {entry.name: entry for entry in transaction.commit(drafts)}
    return [entries[job.candidate.name] for job in jobs]
