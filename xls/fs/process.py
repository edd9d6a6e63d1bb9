"""Running another program."""

import os
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from xls.model.errors import XlsError
from xls.model.value import Value


class Finished(Value, frozen=True):
    status: int
    output: bytes
    errors: str

    @property
    def last_words(self) -> str:
        """The end of what it said, on one line."""
        lines = (self.errors or self.output.decode(errors="replace")).strip().splitlines()
        return "; ".join(line.strip() for line in lines[-3:]) or f"exit status {self.status}"


def run(
    command: Sequence[str | Path],
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    log: Path | None = None,
    tick: Callable[[], None] | None = None,
) -> Finished:
    """Run `command` with no input, and end it if this process is interrupted.

    Both of its streams are appended to `log` if that is given. `tick` is called a few times a
    second meanwhile.
    """
    sink = subprocess.PIPE if log is None else os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    try:
        process = subprocess.Popen(
            command, cwd=cwd, env=env, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink
        )
    except OSError as error:
        raise XlsError(
            "cannot-run",
            f"cannot run {command[0]}: {error.strerror}",
            f"check that {Path(command[0]).name} is installed and executable",
        ) from error
    finally:
        if log is not None:
            os.close(sink)
    with process:
        try:
            while True:
                try:
                    output, errors = process.communicate(timeout=tick and 0.2)
                    break
                except subprocess.TimeoutExpired:
                    assert tick
                    tick()
        except BaseException:
            process.kill()
            raise
    return Finished(process.returncode, output or b"", (errors or b"").decode(errors="replace"))
