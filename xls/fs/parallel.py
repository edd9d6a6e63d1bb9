"""Doing independent pieces of work on several threads."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
MAX_JOBS = 8


class Bystander(threading.Thread):
    """A thread that takes no part in the work, and is written so that a fork does it no harm."""


def cores() -> int:
    return len(os.sched_getaffinity(0))


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], *, jobs: int | None = None
) -> list[Result]:
    """`work` on each item, with results in order. After a failure no further item is begun."""
    jobs = min(jobs or min(cores(), MAX_JOBS), len(items))
    if jobs <= 1:
        return [work(item) for item in items]
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}
    pending = iter(range(len(items)))

    def drain() -> None:
        for index in pending:
            if failures:
                return
            try:
                results[index] = work(items[index])
            except BaseException as error:
                failures[index] = error

    threads = [threading.Thread(target=drain, daemon=True) for _ in range(jobs)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    except BaseException as interruption:
        # Callers clean up next, so let work in hand end; but not one that hangs on the network.
        from xls.fs.process import end_all

        failures[-1] = interruption
        end_all()
        for thread in threads:
            if thread.is_alive():
                thread.join(timeout=2)
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(items))]
