"""The processes in which lief runs: it is slow to import, and can crash on a malformed file.

One imports it, forks once for each socket that it was given, and reports a fork that dies.
"""

import gc
import os
import signal
import sys
from typing import NoReturn

import lief
import msgspec

from xls.relocate.edit import Edit, Outcome
from xls.relocate.lief_edit import apply


def _answer(socket: int, outcome: Outcome) -> None:
    os.write(socket, msgspec.json.encode(outcome) + b"\n")


def _serve(socket: int, sockets: list[int], seconds: float) -> NoReturn:
    for other in set(sockets) - {socket}:
        os.close(other)
    with open(socket, "rb") as requests:
        for line in requests:
            # This timer counts the processor's time, so waiting on a busy machine costs nothing.
            signal.setitimer(signal.ITIMER_PROF, seconds)
            outcome = apply(msgspec.json.decode(line, type=Edit))
            signal.setitimer(signal.ITIMER_PROF, 0)
            _answer(socket, outcome)
    os._exit(0)


def main(seconds: float) -> None:
    lief.logging.disable()  # What it would warn of, `check` tests in the result.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    gc.freeze()  # The forks then share lief's objects, which a collection would write to.
    gc.enable()
    sockets = [int(word) for word in sys.argv[1:]]
    serving = {os.fork() or _serve(socket, sockets, seconds): socket for socket in sockets}
    while serving:
        child, status = os.wait()
        socket = serving.pop(child)
        code = os.waitstatus_to_exitcode(status)
        if code == -signal.SIGPROF:
            _answer(socket, Outcome(problem=f"lief used more than {seconds:g} s of processor time"))
        elif code:
            _answer(socket, Outcome(problem=f"lief crashed with status {code}"))
        os.close(socket)
