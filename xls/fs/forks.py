"""Doing many small pieces of work in forked processes.

Threads that make one short system call after another spend their time passing the GIL around.
"""

import os
import signal
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from xls.fs.files import libc
from xls.fs.parallel import MAX_JOBS, Bystander, cores, in_parallel
from xls.model.errors import Code, XlsError

Item = TypeVar("Item")
Result = TypeVar("Result")
_FEW = 1000
"""Fewer items than this do not repay the start of a pool."""
_RUNS_PER_PROCESS = 16
_PR_SET_PDEATHSIG = 1
_job: tuple[Callable[[Any], Any], Sequence[Any]]
"""Set in each worker. It is inherited through the fork, so neither part is ever pickled."""


def in_forks(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, with results in order. What it changes in memory may be lost."""
    jobs = min(cores(), MAX_JOBS)
    threads = [one for one in threading.enumerate() if not isinstance(one, Bystander)]
    if len(items) < _FEW or jobs == 1 or len(threads) > 1:  # Threads do not fork.
        return in_parallel(work, items)
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    fork = multiprocessing.get_context("fork")
    try:
        pool = ProcessPoolExecutor(jobs, fork, _start_worker, (work, items, os.getpid()))
    except (OSError, NotImplementedError):  # Its semaphores need a writable /dev/shm.
        return in_parallel(work, items)
    size = len(items) // (jobs * _RUNS_PER_PROCESS) + 1
    runs = [slice(start, start + size) for start in range(0, len(items), size)]
    try:
        return [result for results in pool.map(_run, runs) for result in results]
    except BrokenProcessPool:
        raise XlsError(
            Code.KILLED, "a process of xls was killed", "run the command again"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(work: Callable[[Any], Any], items: Sequence[Any], parent: int) -> None:
    global _job
    _job = work, items
    # A worker that outlived a killed xls would wait for ever, and hold the locks it inherited.
    libc().prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run(run: slice) -> list[Any]:
    work, items = _job
    return [work(item) for item in items[run]]
