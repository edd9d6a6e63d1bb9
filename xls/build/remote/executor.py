"""The remote executor. The worker runs the same sandbox as a local build, with the same paths.

Unpacking and tidying are xls's own code, and run on this machine. The scripts between them go to
the server together, as one action. So most builds are two actions, of which the second only strips.
"""

import mmap
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.build.derivation import Derivation, Inputs
from xls.build.executor import Output
from xls.build.phases import Phases, Script, note
from xls.build.remote import worker
from xls.build.remote.actions import Action, Execution, cached_result
from xls.build.remote.blobs import Blob, InputFile, InputFolder
from xls.build.remote.connection import Connection
from xls.build.remote.entries import EntryFolders
from xls.build.remote.protocol import api
from xls.build.remote.storage import Gone, Storage
from xls.build.root import WRITABLE, BuildRoot
from xls.fs.files import CHUNK, children, remove_tree, unique_name
from xls.fs.process import Finished, ended_by
from xls.model.errors import Code, XlsError
from xls.model.manifest import FOLDER
from xls.model.names import RUNTIME_FOLDER
from xls.model.platform import Platform
from xls.model.recipe import PHASES
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.store import Store

_HOOKS_APART = (
    *("before-fetch", "after-tidy"),
    *(
        f"{when}-{name}"
        for name in PHASES[PHASES.index("validate") :]
        for when in ("before", "after")
    ),
)
"""These run in another action than the steps, and share the source folder with them."""


class Cluster:
    """A server, and what the builds of one command share in using it."""

    def __init__(
        self,
        connection: Connection,
        store: Store,
        platform: Platform,
        scratch: Path,
        busybox: Entry,
        bubblewrap: Entry,
    ) -> None:
        self.connection, self.store, self.platform = connection, store, platform
        self.scratch = scratch
        self.storage = Storage(connection)
        self.entries = EntryFolders(scratch)
        self.tools = worker.tools(busybox, bubblewrap, self.entries, platform)


class RemoteExecutor(Value, frozen=True):
    cluster: Cluster
    jobs: int
    """0 for as many as the worker has cores."""
    afresh: bool
    """Take no result from the server's cache."""
    whole: bool
    """Fetch all of the build's folder, also after a failure, and not just what was installed."""

    def run(
        self, derivation: Derivation, inputs: Inputs, phases: Sequence[str], folder: Path, log: Path
    ) -> Output:
        connection = self.cluster.connection
        # Each build needs a callable of its own, and bound methods compare as equal.
        with ended_by(lambda: connection.stopped.set()):
            output = _RemotePhases(self, derivation, inputs, folder, log).run(phases)
        return replace(output, built_by=str(connection.server))


class _RemotePhases(Phases):
    def __init__(
        self,
        executor: RemoteExecutor,
        derivation: Derivation,
        inputs: Inputs,
        folder: Path,
        log: Path,
    ) -> None:
        self._executor, self._cluster, self._folder = executor, executor.cluster, folder
        self._connection, store = executor.cluster.connection, executor.cluster.store
        self._from_store = InputFolder()
        root = BuildRoot(
            folder, derivation, inputs, store, bwrap=worker.BWRAP, ccache=None, locate=self._locate
        )
        super().__init__(root, self._cluster.platform, log)
        root.furnish()
        self._waiting: list[Script] = []
        self._has_run = False
        self._whole = executor.whole or any(map(derivation.recipe.hooks.get, _HOOKS_APART))
        self._parts = [root.out.name, *(WRITABLE if self._whole else ["stage"])]
        """The folders that come back."""

    def _locate(self, path: Path) -> str:
        """Where the worker has what the sandbox shows. An entry is added to its inputs."""
        if path.is_relative_to(self._folder):
            return f"{worker.FOLDER}/{path.relative_to(self._folder)}"
        if path.name == RUNTIME_FOLDER:
            self._from_store.folder(path.name)
            for file in children(path):
                self._from_store.add(f"{path.name}/{file.name}", InputFile(Blob.of(file), True))
            return f"store/{path.name}"
        entry = next(entry for entry in self._root.closure if entry.path == path)
        self._from_store.add(entry.id, self._cluster.entries.folder(entry))
        return f"store/{entry.id}"

    def submit(self, script: Script) -> None:
        self._waiting.append(script)

    def settle(self) -> None:
        scripts, self._waiting = self._waiting, []
        if not scripts:
            return
        action = self._action(scripts)
        received = self._cluster.scratch / unique_name()
        received.mkdir(parents=True)
        try:
            status = self._obtain(action, received)
            self._conclude(scripts, status, received)
        finally:
            remove_tree(received)
        self._has_run = True

    def _action(self, scripts: Sequence[Script]) -> Action:
        root, jobs = self._root, self._executor.jobs or worker.ALL_CORES
        only_strips = self._has_run and not self._whole
        snapshot = worker.Snapshot(
            self._folder,
            dated=(*WRITABLE, root.out.name),
            emptied=["source"] if only_strips else [],
        )
        steps = [root.invocation(script.words, jobs)[0] for script in scripts]
        script = worker.script(snapshot, steps, self._parts, pack_on_failure=self._executor.whole)
        inputs = InputFolder()
        snapshot.add_to(inputs)
        inputs.add("run.sh", InputFile(Blob.of(script)))
        inputs.add("tools", self._cluster.tools)
        inputs.add("store", self._from_store.seal())
        return Action.of(worker.COMMAND, inputs.seal(), worker.RESULT, self._connection.server)

    def _obtain(self, action: Action, received: Path) -> int:
        """Fill `received` with what the action gives, and return its exit status."""
        connection, label = self._connection, str(self._derivation)
        cached = None if self._executor.afresh else cached_result(connection, action)
        if cached is not None and self._download(cached, received):
            self._report.step(f"{label}: found in the cache of {connection.server}")
            note(self._log, f"from the cache of {connection.server}, action {action.digest.hash}")
            return 0
        note(self._log, f"sent to {connection.server}, action {action.digest.hash}")
        result = Execution(self._cluster.storage, action, label).result()
        if not self._download(result, received):
            raise connection.malformed("a result whose files it does not have")
        return result.exit_code

    def _download(self, result: api.ActionResult, received: Path) -> bool:
        """False if the server has lost a part of it."""
        for file in result.output_files:
            if file.path != worker.RESULT:
                raise self._connection.malformed(f"an output that was not asked for, {file.path!r}")
        (received / "output").write_bytes(result.stdout_raw)
        (received / "errors").write_bytes(result.stderr_raw)
        remove_tree(received / worker.RESULT)
        streams = {"output": result.stdout_digest, "errors": result.stderr_digest}
        digests = {name: digest for name, digest in streams.items() if digest.size_bytes}
        digests |= {file.path: file.digest for file in result.output_files}
        try:
            for name, digest in digests.items():
                self._cluster.storage.download(digest, received / name)
        except Gone:
            return False
        return True

    def _conclude(self, scripts: Sequence[Script], status: int, received: Path) -> None:
        """Log what the action said, take its files, and raise its failure if it had one."""
        last = self._replay(scripts, received / "output")
        errors = (received / "errors").read_text(errors="replace").strip()
        archive = received / worker.RESULT
        if status and last and worker.STEP_FAILED in errors:
            if archive.exists():
                self._unpack(archive, received / "unpacked")
            script, start = last
            raise self.failure(script, status, start)
        if status:
            note(self._log, errors)
            raise self._unfit_worker(status, errors)
        if not archive.exists():
            raise self._connection.malformed("a result without the build's files")
        self._unpack(archive, received / "unpacked")

    def _replay(self, scripts: Sequence[Script], output: Path) -> tuple[Script, int] | None:
        """Log each script's output. Gives the last that ran, and where its output starts."""
        if not output.stat().st_size:
            return None
        last = None
        with output.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as said:
            mark = said.find(worker.STEP_MARK)
            for script in scripts:
                if mark < 0:
                    break
                last = script, self.begin(script)
                start = mark + len(worker.STEP_MARK)
                mark = said.find(worker.STEP_MARK, start)
                end = len(said) if mark < 0 else mark
                with self._log.open("ab") as log:
                    for at in range(start, end, CHUNK):
                        log.write(said[at : min(at + CHUNK, end)])
        return last

    def _unfit_worker(self, status: int, errors: str) -> XlsError:
        server = self._connection.server
        said = Finished(status, b"", errors.replace(worker.NO_SANDBOX, "").strip()).last_words
        if worker.NO_SANDBOX in errors:
            return XlsError(
                Code.NO_SANDBOX,
                f"a worker of {server} does not allow the sandbox of a build ({said})",
                "its actions must be free to make user namespaces and to mount /proc in them; "
                "ask its administrator, or choose other workers with the setting build.platform",
            )
        return XlsError(
            Code.REMOTE_REFUSED,
            f"a worker of {server} could not run the build ({said})",
            f"it must be {self._platform.name}, with room to write in an action's folder; the "
            "setting build.platform chooses workers",
        )

    def _unpack(self, archive: Path, scratch: Path) -> None:
        """Put the worker's folders in the place of this machine's, if all of them are safe."""
        tree = Tree(scratch, for_store=False)
        try:
            extract(archive, tree)
        except XlsError as error:
            if error.code in (Code.SPECIAL_FILE, Code.TOO_LARGE):  # The build itself is to blame.
                raise
            cause = error.cause.replace(str(archive), "it")
            raise self._connection.malformed(f"a result that is refused: {cause}") from error
        tops = {path: node for path, node in tree.nodes.items() if "/" not in path}
        if tops != dict.fromkeys(self._parts, FOLDER):
            raise self._connection.malformed("a result that is not made of the build's folders")
        for name in self._parts:
            remove_tree(self._folder / name)
            (scratch / name).rename(self._folder / name)
