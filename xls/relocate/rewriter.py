"""A pool of lief worker processes."""

import os
import queue
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import msgspec

from xls.fs.parallel import cores
from xls.model.text import unescape_path
from xls.relocate.edit import Edit, Outcome

SECONDS_PER_FILE = 300
"""Of processor time."""
MAX_WORKERS = 4
MAX_BYTES_AT_ONCE = 48 << 20
"""Of the files in the workers' hands; a larger file is rewritten alone. lief takes four times a
file's size in memory."""
_LARGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
"""Otherwise half of lief's time on a large file goes into faulting in fresh pages."""
_START = "import gc, sys; gc.disable(); sys.path.append({!r}); import xls.relocate.worker as worker"
"""Collecting garbage would take half of the time in which lief is imported."""


class Rewriter:
    """`apply` may be called from many threads. No worker starts until it is needed."""

    def __init__(self, *, seconds_per_file: float = SECONDS_PER_FILE) -> None:
        self._seconds = seconds_per_file
        self.jobs = min(cores(), MAX_WORKERS)
        self._stack, self._starting = ExitStack(), threading.Lock()
        self._workers: subprocess.Popen[bytes] | None = None
        self._idle: queue.SimpleQueue[socket.socket] = queue.SimpleQueue()
        self._bytes_in_hand, self._room = 0, threading.Condition()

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
                start = _START.format(str(Path(__file__).parents[2]))
                python = [sys.executable, "-P", "-Xutf8"]
                self._workers = subprocess.Popen(
                    [*python, "-c", f"{start}; worker.main({self._seconds})", *map(str, theirs)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    env=_LARGE_PAGES | dict(os.environ),
                    pass_fds=theirs,
                    process_group=0,
                )
                self._stack.enter_context(self._workers)
                for pair in pairs:
                    self._idle.put(self._stack.enter_context(pair[0]))
            return self._workers

    def apply(self, edit: Edit) -> Outcome:
        with self._room_for(os.stat(unescape_path(edit.source)).st_size):
            return self._ask(edit)

    @contextmanager
    def _room_for(self, size: int) -> Iterator[None]:
        with self._room:
            while self._bytes_in_hand and self._bytes_in_hand + size > MAX_BYTES_AT_ONCE:
                self._room.wait()
            self._bytes_in_hand += size
        try:
            yield
        finally:
            with self._room:
                self._bytes_in_hand -= size
                self._room.notify_all()

    def _ask(self, edit: Edit) -> Outcome:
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
