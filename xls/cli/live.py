"""What moves on a terminal while a command works: progress bars, and between them a spinner."""

import atexit
import itertools
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from xls.fs.parallel import Bystander
from xls.model.report import Advance

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.0
"""Work that ends within this many seconds gets no spinner."""
_FRAME = 0.2
_ERASE_TO_END = "\x1b[K"


class Live:
    """The spinner is not rich's, because quick commands cannot afford to import that."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._bars: Progress | None = None
        self._is_drawn = False
        os.register_at_fork(
            before=self._lock.acquire,
            after_in_parent=self._lock.release,
            after_in_child=self._lock.release,
        )
        atexit.register(self._close)

    def _close(self) -> None:
        """After Ctrl-C another thread may still have a bar up, and with it the cursor hidden."""
        self._lock.acquire()  # It is never released, so nothing more is drawn.
        if self._bars:
            self._bars.stop()

    @contextmanager
    def cleared(self) -> Iterator[None]:
        """Meanwhile, the spinner is off the screen."""
        with self._lock:
            if self._is_drawn:
                _write(_ERASE_TO_END)
                self._is_drawn = False
            yield

    @contextmanager
    def spinner(self, label: str) -> Iterator[None]:
        ended = threading.Event()
        Bystander(target=self._spin, args=(label, ended), daemon=True).start()
        try:
            yield
        finally:
            with self.cleared():
                ended.set()

    def _spin(self, label: str, ended: threading.Event) -> None:
        start = time.monotonic()
        ended.wait(_PATIENCE)
        for spoke in itertools.cycle("|/-\\"):
            with self._lock:
                if ended.is_set():
                    return
                if self._bars is None:
                    text = f"{spoke} {label} ({time.monotonic() - start:.0f} s)"
                    # The cursor goes back to where it was, so a prompt for a password survives.
                    _write(_ERASE_TO_END + text + "\b" * len(text))
                    self._is_drawn = True
            ended.wait(_FRAME)

    @contextmanager
    def bar(self, label: str, total: int, *, in_bytes: bool) -> Iterator[Advance]:
        """Work that goes on side by side gets a bar each."""
        with self.cleared():
            bars = self._bars = self._bars or _new_bars()
            task = bars.add_task(label, total=total, in_bytes=in_bytes)
            bars.start()
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            with self._lock:
                if len(bars.task_ids) == 1:
                    bars.stop()
                    self._bars = None
                bars.remove_task(task)


def _write(text: str) -> None:
    with suppress(OSError):
        os.write(2, text.encode())


def _new_bars() -> "Progress":
    from rich import console, progress, table, text

    class Amount(progress.ProgressColumn):
        def render(self, task: progress.Task) -> text.Text:
            if task.fields["in_bytes"]:
                return progress.DownloadColumn().render(task)
            return progress.MofNCompleteColumn().render(task)

    return progress.Progress(
        progress.SpinnerColumn("line", style="none"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=30),
        Amount(table.Column(no_wrap=True)),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
