"""Running another program."""

import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from xls.model.errors import Code, XlsError
from xls.model.names import KEPT
from xls.model.value import Value


class Finished(Value, frozen=True):
    status: int
    output: bytes
    errors: str

    @property
    def last_words(self) -> str:
        """The end of what it said, on one line."""
        if self.status == -signal.SIGKILL:  # It had no chance to say why.
            return "it was killed by SIGKILL"
        lines = (self.errors or self.output.decode(errors="replace")).strip().splitlines()
        return "; ".join(line.strip() for line in lines[-3:]) or f"exit status {self.status}"


_running: set[subprocess.Popen[bytes]] = set()
_stops: set[Callable[[], None]] = set()


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)  # There is no such group unless it leads one.
    process.kill()


@contextmanager
def ended_by(stop: Callable[[], None]) -> Iterator[None]:
    """For work that is not a program of this machine: meanwhile, `end_all` calls `stop`."""
    _stops.add(stop)
    try:
        yield
    finally:
        _stops.discard(stop)


def end_all() -> None:
    """End the programs that other threads are waiting for."""
    for process in list(_running):
        _end(process)
    for stop in list(_stops):
        stop()


def interact(command: Sequence[str], *, cwd: Path | None, env: Mapping[str, str]) -> None:
    """Give the terminal to a program until it ends; Ctrl-C is then its business."""
    with subprocess.Popen(command, cwd=cwd, env=env) as process:
        while process.poll() is None:
            with suppress(KeyboardInterrupt):
                process.wait()


@contextmanager
def _ticking(tick: Callable[[], None]) -> Iterator[None]:
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(0.2):
            tick()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def run(
    command: Sequence[str | Path],
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    log: Path | None = None,
    tick: Callable[[], None] | None = None,
    own_group: bool = False,
) -> Finished:
    """Run `command` with no input, and end it if this process is interrupted.

    Both of its streams are appended to `log` if that is given. `tick` is called a few times a
    second meanwhile, from another thread. With `own_group`, whatever the command leaves running is
    ended too.
    """
    if cwd and env is None:  # The caller's project may be the very one that is being installed.
        env = {**os.environ, KEPT: "none"}
    sink = (
        subprocess.PIPE
        if log is None
        else os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    )
    try:
        process = subprocess.Popen(
            command,
            cwd=cwd,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=sink,
            stderr=sink,
            process_group=0 if own_group else None,
        )
    except OSError as error:
        raise XlsError(
            Code.CANNOT_RUN,
            f"cannot run {command[0]}: {error.strerror}",
            f"check that {Path(command[0]).name} is installed and executable",
        ) from error
    finally:
        if log is not None:
            os.close(sink)
    _running.add(process)
    with process:
        try:
            with _ticking(tick) if tick else nullcontext():
                output, errors = process.communicate()
        except BaseException:
            _end(process)
            raise
        finally:
            _running.discard(process)
            if own_group:
                _end(process)
    return Finished(process.returncode, output or b"", (errors or b"").decode(errors="replace"))
