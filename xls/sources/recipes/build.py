"""Building one recipe: make its derivation, have an executor run it, and store the output."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path

import blake3
from msgspec.structs import replace

from xls.build.derivation import Derivation, Fetched, Inputs
from xls.build.executor import Executor
from xls.build.local import LocalExecutor
from xls.build.options import Controls, Stopped
from xls.build.outputs import Outputs
from xls.build.phases import note
from xls.fs.files import remove_tree
from xls.fs.locks import locked
from xls.fs.parallel import cores
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.platform import machine_name
from xls.model.recipe import PHASES, Upstream
from xls.prefix.ingest import warn_of_notes
from xls.sources.base import Context, Helpers, Job
from xls.sources.emulation import require_native
from xls.sources.local import FromRecipe
from xls.sources.recipes.fetch import Fetcher
from xls.sources.recipes.loaded import LoadedRecipe
from xls.sources.recipes.reader import bubblewrap
from xls.sources.roster import parse_spec
from xls.store.transaction import Draft, Transaction


def fetch_sources(context: Context, loaded: LoadedRecipe, helpers: Helpers) -> list[Fetched]:
    while loaded.warnings:
        context.store.report.warn(loaded.warnings.pop(0))
    fetcher = Fetcher(
        context.cache, context.config.mirrors, lambda: helpers.find_program("git", "git")
    )
    return [fetcher.fetch(loaded, source) for source in loaded.recipe.source]


def _is_settled(source: Upstream) -> bool:
    """Whether the recipe and the files beside it decide what this source gives."""
    if source.git:
        return re.fullmatch("[0-9A-Fa-f]{40}", source.rev) is not None
    return bool(source.path or source.sha256)


class Build:
    def __init__(
        self,
        context: Context,
        loaded: LoadedRecipe,
        job: Job,
        transaction: Transaction,
        *,
        requested: bool,
    ) -> None:
        """`requested` says that the user has named it to `xls build`."""
        pin = job.candidate.pin
        assert isinstance(pin, FromRecipe)
        self._context, self._job, self._report = context, job, context.store.report
        self._loaded, self.packages, self._transaction = loaded, loaded.packages, transaction
        self._controls = context.build.controls if requested else Controls()
        self._afresh = self._controls.force or self._controls.twice or bool(job.replacing)
        self._name = f"{loaded.recipe.name}-{loaded.recipe.version}"
        # A result that is known already must not need its sources.
        settled = all(map(_is_settled, loaded.recipe.source))
        self.derivation = Derivation(
            recipe=loaded.placeless,
            files=loaded.file_digests,
            downloads=() if settled else tuple(source.identity for source in self._sources),
            arch=loaded.arch,
            deps=tuple(entry.id for entry in job.deps),
            tools=tuple(entry.id for entry in job.tools),
            host_tools=pin.host_tools,
            sandbox=pin.sandbox,
        )

    @cached_property
    def _sources(self) -> list[Fetched]:
        return fetch_sources(self._context, self._loaded, self._job.helpers)

    def turn(self) -> AbstractContextManager[None]:
        """Builds of one name and version take turns, since they may share a kept folder."""
        lock = self._context.store.state / f"build-locks/{self._name}"
        return locked(lock, self._report, purpose=f"building {self._name}")

    def earlier_keys(self) -> list[str]:
        """Those under which an earlier result will do; none if a real run is asked for."""
        if self._afresh or self._controls.start or self._controls.until:
            return []
        # The first release did not record that a build was for another processor.
        is_native = self.derivation.arch == self._context.target.machine
        return [self.derivation.key, self._first_key()] if is_native else [self.derivation.key]

    def drafts(self, details: Details) -> list[Draft]:
        """Run it. `details` are those that all of its packages start from."""
        details = replace(
            details,
            # A build that goes on from a kept folder may have been changed by hand.
            key="" if self._controls.start else self.derivation.key,
            origin=self._job.candidate.pin.as_origin(),
            platform=f"{machine_name(self.derivation.arch)}-linux",
        )
        with self._folder() as folder:
            drafts = self._run(folder, details)
        if self._controls.twice:
            with self._folder() as folder:
                self._compare(drafts, self._run(folder, details))
        for manifest in (draft.manifest for draft in drafts):
            warn_of_notes(self._report, manifest.name, manifest.details.notes)
        return drafts

    def _first_key(self) -> str:
        """The key that the first release gave this build; stores and repositories still hold it.

        It hashed a list as Python prints it, which for these values is JSON but for its quotes.
        """
        derivation = self.derivation
        flags = f"{derivation.host_tools}, {derivation.sandbox}"
        head = json.dumps(["build", 1, self._loaded.digest, derivation.arch])[:-1]
        tail = json.dumps([derivation.downloads, derivation.deps + derivation.tools])[1:]
        text = f"{head}, {flags}, {tail}".replace('"', "'")
        return blake3.blake3(text.encode()).hexdigest(16)

    def _compare(self, first: list[Draft], second: list[Draft]) -> None:
        differing = []
        for one, other in zip(first, second, strict=True):
            for path in sorted(one.tree.nodes.keys() | other.tree.nodes.keys()):
                if one.tree.nodes.get(path) != other.tree.nodes.get(path):
                    differing.append(f"{one.manifest.name}: {path}")
        if differing:
            raise XlsError(
                Code.NOT_REPRODUCIBLE,
                "\n  ".join([f"two builds of {self.derivation} differ in:", *differing[:50]]),
                "look for times, random numbers and the order of files; use $SOURCE_DATE_EPOCH",
            )
        self._report.step(f"{self.derivation} is reproducible")

    @contextmanager
    def _folder(self) -> Iterator[Path]:
        controls, state, name = self._controls, self._context.store.state, self._name
        kept = controls.keep or controls.until or controls.start
        folder = state / "builds" / name if kept else self._transaction.scratch()
        if controls.start and not (folder / "source").is_dir():
            cause = f"no build of {self.derivation} was kept to go on from"
            raise XlsError(Code.NO_BUILD, cause, "build it with --keep or --until first")
        if not controls.start:
            remove_tree(folder)
        finished = False
        try:
            yield folder
            finished = True
        finally:
            if not kept or (finished and not controls.keep):
                remove_tree(folder)
            elif folder.exists():
                self._report.step(f"the build's files are kept in {folder}")

    def _executor(self) -> Executor:
        derivation, controls, options = self.derivation, self._controls, self._context.build
        require_native(f"the build of {derivation}", self._context.target, self._context.host)
        if options.farm is None:
            return self._local_executor()
        if derivation.host_tools or not derivation.sandbox or options.ccache:
            self._report.step(f"{derivation} uses this machine's files, so it is built here")
            return self._local_executor()
        return options.farm.executor(
            self._transaction,
            self._job.helpers.stored_tool,
            options.jobs,
            afresh=self._afresh,
            whole=bool(controls.keep or controls.start or controls.until or controls.shell),
        )

    def _local_executor(self) -> LocalExecutor:
        context, options = self._context, self._context.build
        return LocalExecutor(
            context.store,
            context.target,
            jobs=options.jobs or cores(),
            bwrap=bubblewrap(self._job.helpers) if self.derivation.sandbox else "",
            ccache=context.cache.folder("ccache") if options.ccache else None,
        )

    def _run(self, folder: Path, details: Details) -> list[Draft]:
        job, controls, derivation = self._job, self._controls, self.derivation
        files = [self._loaded.local(name) for name in self._loaded.inputs]
        inputs = Inputs(self._sources, files, list(job.deps), list(job.tools))
        executor = self._executor()
        first = PHASES.index(controls.start or PHASES[0])
        last = PHASES.index(controls.until or PHASES[-1])
        log = self._context.store.state / f"logs/{self._name}-{time.time_ns() // 10**6}.log"
        log.parent.mkdir(exist_ok=True)
        self._report.step(f"building {derivation}")
        try:
            output = executor.run(derivation, inputs, PHASES[first : last + 1], folder, log)
            if last < PHASES.index("validate"):
                raise Stopped
            optional = {parse_spec(text).name for text in derivation.recipe.linked_deps}
            target = self._context.target
            outputs = Outputs(
                self._transaction, derivation, output, job.deps, details, target, optional
            )
            drafts = outputs.drafts()
        except XlsError as error:
            note(log, f"error[{error.code}]: {error.cause.splitlines()[0]}")
            if controls.shell:
                self._report.step(error.cause)
                self._local_executor().shell(derivation, inputs, folder)
            if error.code != Code.BUILD_FAILED:
                error.remedy += f"; the log is {log}"
            raise
        if PHASES[last] != "ingest":
            raise Stopped
        return drafts
