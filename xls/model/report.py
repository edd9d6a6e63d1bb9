"""How lower layers tell the user what is going on without printing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]


class Reporter:
    """Says nothing; the command line overrides each method. Calls may come from any thread."""

    def step(self, message: str) -> None:
        """Something has begun or ended."""

    def warn(self, message: str) -> None:
        """The work goes on, but the user should know."""

    @contextmanager
    def progress(self, label: str, total: int, *, in_bytes: bool = False) -> Iterator[Advance]:
        """Work of a known size; the function given adds to what is done."""
        yield lambda amount: None


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB"):
        if size < 1000:
            return f"{size:.0f} {unit}" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} GB"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number} {noun if number == 1 else plural or noun + 's'}"
