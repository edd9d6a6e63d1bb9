"""Results to standard output; progress, warnings and errors to standard error."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from xls.model.report import Advance, Reporter, size_text


def _paint(text: str, code: int, stream: TextIO) -> str:
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or not stream.isatty()
    return text if plain else f"\x1b[{code}m{text}\x1b[0m"


def show_error(code: str, cause: str, remedy: str) -> None:
    from xls.net.urls import redact

    sys.stdout.flush()
    head = _paint(f"error[{code}]", 31, sys.stderr)
    print(f"{head}: {redact(cause)}\nhelp: {remedy}", file=sys.stderr)


def show_json(value: object) -> None:
    import json

    print(json.dumps(value, indent=2, default=str))


def show_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns that fit the terminal, or 80 columns. The last gives way first."""
    import shutil

    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    excess = sum(widths) + 2 * (len(widths) - 1) - shutil.get_terminal_size().columns
    rest = range(1, len(widths))[::-1]  # The first column is what the user would copy.
    for index, least in [*((index, least) for least in (30, 12) for index in rest), (0, 12)]:
        cut = max(min(excess, widths[index] - least), 0)
        widths[index] -= cut
        excess -= cut
    for line in lines:
        cells = zip(line, widths, strict=True)
        text = "  ".join(
            f"{c:{w}}" if len(c) <= w else c[: w - 3] + "..." for c, w in cells
        ).rstrip()
        print(_paint(text, 1, sys.stdout) if line is lines[0] else text)


class Console(Reporter):
    def __init__(self) -> None:
        self.quiet = False
        self._bar = threading.Lock()

    def step(self, message: str) -> None:
        if not self.quiet:
            sys.stderr.write(f"{message}\n")

    def warn(self, message: str) -> None:
        from xls.net.urls import redact

        sys.stderr.write(f"{_paint('warning', 33, sys.stderr)}: {redact(message)}\n")

    @contextmanager
    def progress(self, label: str, total: int, *, in_bytes: bool = False) -> Iterator[Advance]:
        line = f"{label} ({size_text(total)})" if in_bytes else label
        live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb" and not self.quiet
        if not (total and live and self._bar.acquire(blocking=False)):
            if total:
                self.step(line)
            yield lambda amount: None
            return
        from rich import console, progress

        columns = [
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=30),
            progress.DownloadColumn() if in_bytes else progress.MofNCompleteColumn(),
        ]
        try:
            with progress.Progress(
                *columns,
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            ) as bar:
                task = bar.add_task(label, total=total)
                yield lambda amount: bar.advance(task, amount)
        finally:
            self._bar.release()
        self.step(line)
