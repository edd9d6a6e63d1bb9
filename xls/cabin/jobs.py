"""Running Ninja and then a program; and doing so again, unplanned, while nothing has changed.

The command line imports this before anything heavy, so it imports little itself.
"""

import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import NamedTuple

import blake3

from xls.cabin.observer import Observer, stamp_of
from xls.fs.files import write_derived
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError
from xls.model.release import __version__
from xls.model.report import Reporter

RECORD = ".last-plan"
_VARIABLES = r"(CABIN|XLS|XLINGS|XDG|PKG_CONFIG)_.*|PATH|HOME|CC|CXX|AR|NINJA|LIBRARY_PATH|.*FLAGS"
"""Those that can change a plan."""
_PROGRESS = b"\x1e"


class Terminal(Reporter):
    """Cabin's own kinds of output."""

    def set_style(self, verbosity: int, color: str) -> None:
        """A verbosity of -1 is quiet."""

    def status(self, verb: str, text: str) -> None:
        """A line like `Compiling app v0.1.0`."""

    def result(self, line: str) -> None:
        """What the command is there to say."""

    def relay(self, output: bytes) -> None:
        """What a compiler has said."""


class Launch(NamedTuple):
    path: str
    arguments: Sequence[str]
    variables: dict[str, str]

    def run(self, cwd: Path | None = None) -> int:
        """Its status, which is negative after a signal. A test is given a `cwd`, and Ctrl-C ends
        all the tests. Otherwise it is for the program to act on Ctrl-C."""
        env = os.environ | self.variables
        env.pop("CABIN_REGISTRY_TOKEN", None)
        usual = signal.getsignal(signal.SIGINT)
        if usual != signal.SIG_IGN and cwd is None:
            signal.signal(signal.SIGINT, lambda number, frame: None)
        try:
            command = [self.path, *self.arguments]
            return _wait(subprocess.Popen(command, cwd=cwd, env=env, close_fds=False))
        finally:
            signal.signal(signal.SIGINT, usual)


class Job(NamedTuple):
    """A run of Ninja, and of the program after it if there is one. It is kept as JSON."""

    folder: str
    ninja: str
    jobs: int | None
    verb: str
    summary: str
    verbosity: int
    color: str
    notes: Sequence[str]
    launch: Launch | None = None

    def lock(self, terminal: Terminal) -> AbstractContextManager[None]:
        return locked(Path(self.folder, ".lock"), terminal, purpose=self.folder)

    def build(self, terminal: Terminal) -> None:
        started = time.monotonic()
        command = [self.ninja, "-C", self.folder, "-d", "keepdepfile"]
        command += [f"-j{self.jobs}"] if self.jobs else []
        command += ["-v"] if self.verbosity > 0 else []
        env = os.environ | {"NINJA_STATUS": "" if self.verbosity > 0 else _PROGRESS.decode()}
        env |= {"CLICOLOR_FORCE": "1"} if self.color == "always" else {}
        ninja = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=env)
        if status := _wait(ninja, lambda: self._follow(ninja, terminal)):
            cause = f"the build in {self.folder} failed: Ninja ended with status {status}"
            raise XlsError(Code.BUILD_FAILED, cause, "correct what the messages above point to")
        terminal.status("Finished", f"{self.summary} in {time.monotonic() - started:.2f}s")

    def _follow(self, ninja: "subprocess.Popen[bytes]", terminal: Terminal) -> None:
        assert ninja.stdout
        seen, is_command = set(), False
        for line in ninja.stdout:
            if self.verbosity > 0:
                terminal.result(os.fsdecode(line).rstrip("\n"))
            elif line.startswith(_PROGRESS):
                if line not in seen:
                    terminal.status(self.verb, os.fsdecode(line[1:]).strip())
                seen.add(line)
            elif not is_command and not line.startswith((b"ninja: Entering", b"ninja: no work")):
                terminal.relay(line)
            is_command = line.startswith(b"FAILED: ")  # The whole command follows; -v shows it.

    def finish(self, terminal: Terminal) -> int:
        if self.launch is None:
            return 0
        terminal.status("Running", f"`{os.path.relpath(self.launch.path)}`")
        status = self.launch.run()
        if status >= 0:
            return status
        if -status not in (signal.SIGINT, signal.SIGPIPE):  # Shells are silent about these too.
            terminal.warn(f"the program was ended by signal {-status}: {signal.strsignal(-status)}")
        return 1


def _wait(process: "subprocess.Popen[bytes]", meanwhile: Callable[[], object] = tuple) -> int:
    with process:
        try:
            meanwhile()
            return process.wait()
        except BaseException:
            process.terminate()
            raise


def _circumstances(words: Sequence[str]) -> str:
    """A hash of all that decides a plan besides files."""
    variables = sorted(item for item in os.environ.items() if re.fullmatch(_VARIABLES, item[0]))
    text = json.dumps([__version__, stamp_of(__file__), os.getcwd(), words, variables])
    return blake3.blake3(text.encode()).hexdigest()


def remember(job: Job, words: Sequence[str], observer: Observer) -> None:
    """`words` are the command line that has led to `job`."""
    if observer.is_complete:
        record = [_circumstances(words), observer.stamps, observer.present, job]
        write_derived(Path(job.folder).with_name(RECORD), json.dumps(record).encode())


def repeat(words: Sequence[str], terminal: Terminal) -> int | None:
    """Do the last job again if this command line would only plan the same; else give None."""
    job = None
    with suppress(OSError, ValueError, TypeError, RecursionError):
        path = Path(os.environ.get("CABIN_BUILD_DIR") or "build", RECORD)
        circumstances, stamps, present, fields = json.loads(path.read_bytes())
        if circumstances == _circumstances(words):
            job = Job(*fields)
            job = job._replace(launch=job.launch and Launch(*job.launch))
    if job is None or not os.path.isdir(job.folder):
        return None
    with job.lock(terminal):
        is_same = all(stamp_of(path) == stamp for path, stamp in stamps.items())
        if not is_same or not all(map(os.path.isfile, present)):
            return None
        terminal.set_style(job.verbosity, job.color)
        for note in job.notes:
            terminal.step(note)
        job.build(terminal)
    return job.finish(terminal)
