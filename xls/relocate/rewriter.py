"""A pool of lief worker processes."""

import os
import queue
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec

from xls.fs.parallel import cores
from xls.relocate.edit import Edit, Outcome

MAX_WORKERS = 4
"""A worker takes several times the size of its file in memory."""


class Rewriter:
    """`apply` may be called from many threads. No worker starts until it is needed."""

    def __init__(self) -> None:
        self.jobs = min(cores(), MAX_WORKERS)
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.LifoQueue[subprocess.Popen[bytes] | None] = queue.LifoQueue()
        for _ in range(self.jobs):
            self._idle.put(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        for worker in self._started:
            worker.kill()
        for worker in self._started:
            with suppress(BrokenPipeError), worker:
                pass

    def _start(self) -> subprocess.Popen[bytes]:
        package = str(Path(__file__).parents[2])
        start = (
            f"import sys; sys.path.append({package!r}); import xls.relocate.worker as w; w.main()"
        )
        worker = subprocess.Popen(
            [sys.executable, "-P", "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self._started.append(worker)
        return worker

    def apply(self, edit: Edit) -> Outcome:
        worker = self._idle.get()
        try:
            worker = worker or self._start()
            assert worker.stdin and worker.stdout and worker.stderr
            with suppress(BrokenPipeError):
                worker.stdin.write(msgspec.json.encode(edit) + b"\n")
                worker.stdin.flush()
            if not (answer := worker.stdout.readline()):
                said = worker.stderr.read().decode(errors="replace").strip().splitlines()[-1:]
                status, worker = worker.wait(), None
                return Outcome(problem=" ".join([f"lief crashed with status {status}", *said]))
        finally:
            self._idle.put(worker)
        outcome = msgspec.json.decode(answer, type=Outcome)
        if outcome.error_number:
            raise OSError(outcome.error_number, os.strerror(outcome.error_number), edit.output)
        return outcome
