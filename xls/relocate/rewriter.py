"""A pool of lief worker processes."""

import os
import queue
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import msgspec

from xls.fs.parallel import cores
from xls.relocate.edit import Edit, Outcome

SECONDS_PER_FILE = 300
"""Of processor time."""
MAX_WORKERS = 4
"""A worker takes several times the size of its file in memory."""
_REUSE_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}
"""Otherwise half of lief's time goes into faulting in fresh pages."""


class Rewriter:
    """`apply` may be called from many threads. No worker starts until it is needed."""

    def __init__(self, *, seconds_per_file: float = SECONDS_PER_FILE) -> None:
        self._seconds = seconds_per_file
        self.jobs = min(cores(), MAX_WORKERS)
        self._stack, self._starting = ExitStack(), threading.Lock()
        self._workers: subprocess.Popen[bytes] | None = None
        self._idle: queue.SimpleQueue[socket.socket] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        with self._stack:
            if self._workers:
                with suppress(ProcessLookupError):
                    os.killpg(self._workers.pid, signal.SIGKILL)

    def start(self) -> subprocess.Popen[bytes]:
        """Call this early to have lief imported meanwhile."""
        with self._starting, ExitStack() as given:
            if self._workers is None:
                pairs = [socket.socketpair() for _ in range(self.jobs)]
                theirs = [given.enter_context(pair[1]).fileno() for pair in pairs]
                package = str(Path(__file__).parents[2])
                code = f"import sys; sys.path.append({package!r}); import xls.relocate.worker as w"
                python = [sys.executable, "-P", "-Xutf8"]
                self._workers = subprocess.Popen(
                    [*python, "-c", f"{code}; w.main({self._seconds})", *map(str, theirs)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    env=_REUSE_MEMORY | dict(os.environ),
                    pass_fds=theirs,
                    process_group=0,
                )
                self._stack.enter_context(self._workers)
                for pair in pairs:
                    self._idle.put(self._stack.enter_context(pair[0]))
            return self._workers

    def apply(self, edit: Edit) -> Outcome:
        workers, worker, answer = self.start(), self._idle.get(), b""
        try:
            with suppress(ConnectionError):
                worker.sendall(msgspec.json.encode(edit) + b"\n", socket.MSG_NOSIGNAL)
                while not answer.endswith(b"\n") and (more := worker.recv(1 << 16)):
                    answer += more
        finally:
            self._idle.put(worker)
        if not answer.endswith(b"\n"):
            return Outcome(problem=f"lief crashed{_last_words(workers)}")
        outcome = msgspec.json.decode(answer, type=Outcome)
        if outcome.error_number:
            raise OSError(outcome.error_number, os.strerror(outcome.error_number), edit.output)
        return outcome


def _last_words(workers: subprocess.Popen[bytes]) -> str:
    assert workers.stderr
    os.set_blocking(workers.stderr.fileno(), False)
    said = (workers.stderr.read() or b"").decode(errors="replace").strip().splitlines()
    return f": {said[-1]}" if said else ""
