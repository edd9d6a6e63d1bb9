"""What a command writes to a terminal of 80 columns, and what is left of it when it ends."""

import os
import pty
import re
import subprocess
import termios
from contextlib import contextmanager, suppress


class Screen:
    def __init__(self, descriptor):
        self._descriptor = descriptor
        self.written = b""

    def _read(self):
        """False once the command has closed the terminal."""
        with suppress(OSError):
            more = os.read(self._descriptor, 65536)
            self.written += more
            return bool(more)
        return False

    def wait_for(self, pattern):
        while not re.search(pattern, self.written.decode(errors="replace")):
            assert self._read(), self.written

    def lines(self):
        """What is left on the screen when the command has ended."""
        while self._read():
            pass
        rows, row, column = [""], 0, 0
        for token in re.findall(r"\x1b\[[\d;?]*\w|.|\n", self.written.decode()):
            if token == "\n":
                row += 1
                rows += [""] * (row == len(rows))
            elif token in ("\r", "\b"):
                column = 0 if token == "\r" else column - 1
            elif token == "\x1b[1A":
                row -= 1
            elif token in ("\x1b[K", "\x1b[2K"):
                rows[row] = rows[row][:column] if token == "\x1b[K" else ""
            elif len(token) == 1:
                rows[row] = rows[row][:column].ljust(column) + token + rows[row][column + 1 :]
                column += 1
        return "\n".join(rows).rstrip().splitlines()


@contextmanager
def on_terminal(user, *words):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    env = user.env | {"TERM": "xterm"}
    with subprocess.Popen([user.program, *words], env=env, cwd=user.cwd, **streams):
        os.close(theirs)
        try:
            yield Screen(ours)
        finally:
            os.close(ours)


def screen(user, *words):
    with on_terminal(user, *words) as terminal:
        return terminal.lines()
