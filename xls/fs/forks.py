"""Doing many small pieces of work in forked processes.

Threads that make one short system call after another spend their time passing the GIL around.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import IO, NoReturn, TypeVar

from xls.fs.parallel import MAX_JOBS, cores, in_parallel
from xls.model.errors import XlsError

Item = TypeVar("Item")
Result = TypeVar("Result")
_RUNS = 256
"""The items are cut into this many runs. A process takes the next by reading its byte."""


def in_forks(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, with results in order. What it changes in memory may be lost."""
    # A fork is not safe beside other threads, and is not worth its cost for a few items.
    if len(items) < _RUNS or threading.active_count() > 1:
        return in_parallel(work, items)

    def run(number: int) -> list[Result]:
        start, end = (len(items) * at // _RUNS for at in (number, number + 1))
        return [work(item) for item in items[start:end]]

    with ExitStack() as stack:
        tickets, issued = _pipe(stack)
        with issued:
            issued.write(bytes(range(_RUNS)))
        answers = [_start(stack, run, tickets) for _ in range(min(cores(), MAX_JOBS) - 1)]
        runs = {number: run(number) for number in _taken(tickets)}
        for answer in filter(None, answers):
            runs |= _received(answer)
    return [result for number in range(_RUNS) for result in runs[number]]


def _pipe(stack: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return stack.enter_context(open(reading, "rb")), stack.enter_context(open(writing, "wb"))


def _taken(tickets: IO[bytes]) -> Iterator[int]:
    while ticket := os.read(tickets.fileno(), 1):
        yield ticket[0]


def _start(
    stack: ExitStack, run: Callable[[int], list[Result]], tickets: IO[bytes]
) -> IO[bytes] | None:
    """Where a new process will answer; None if there can be no more processes."""
    parent = os.getpid()
    answer, out = _pipe(stack)
    with out:
        try:
            child = os.fork()
        except OSError:
            return None
        if not child:
            answer.close()
            _serve(run, tickets, out, parent)
    stack.callback(_end, child)
    return answer


def _serve(
    run: Callable[[int], list[Result]], tickets: IO[bytes], out: IO[bytes], parent: int
) -> NoReturn:
    try:
        import pickle

        try:
            outcome: object = {n: run(n) for n in _taken(tickets) if os.getppid() == parent}
        except BaseException as error:
            os.read(tickets.fileno(), _RUNS)  # So that the others begin nothing more.
            outcome = error
        pickle.dump(outcome, out)
        out.flush()
    finally:
        os._exit(0)  # The clean-up further up the stack is the parent's.


def _received(answer: IO[bytes]) -> dict[int, list[Result]]:
    import pickle

    try:
        outcome: dict[int, list[Result]] | BaseException = pickle.load(answer)
    except (EOFError, pickle.UnpicklingError):
        raise XlsError("killed", "a process of xls was killed", "run the command again") from None
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _end(child: int) -> None:
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
