"""Cabin's status lines, on standard output."""

import os
import sys

from xls.cabin.jobs import Terminal
from xls.cli.output import Console, printable, wants_colour


class CabinConsole(Console, Terminal):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._general, self._colour = console, wants_colour(sys.stdout)

    def set_style(self, verbosity: int, color: str) -> None:
        self.quiet = self._general.quiet = verbosity < 0
        self._colour = wants_colour(sys.stdout) if color == "auto" else color == "always"

    def status(self, verb: str, text: str) -> None:
        if not self.quiet:
            head = f"\x1b[1;32m{verb:>12}\x1b[0m" if self._colour else f"{verb:>12}"
            print(head, printable(text), flush=True)

    def result(self, line: str) -> None:
        print(printable(line), flush=True)

    def relay(self, output: bytes) -> None:
        sys.stderr.write(os.fsdecode(output))
