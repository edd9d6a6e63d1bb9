"""Results to standard output; progress, warnings and errors to standard error."""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, TextIO

from xls.model.errors import Code
from xls.model.report import Advance, Reporter, size_text

if TYPE_CHECKING:
    from xls.cli.live import Live

_CONTROLS = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\udc80-\udc9f]"
"""What a terminal acts on, but for tabs and line ends; also as bytes that are not UTF-8."""
_STYLE = r"\x1b\[[\d;]*[mK]"
_MAX_LINES = 200
_MAX_COLUMNS = 1000


def printable(text: str) -> str:
    """Names and descriptions come from strangers, and must not be able to drive the terminal."""
    if text.replace("\n", "").isprintable():
        return text
    plain = re.sub(rf"{_STYLE}|\r(?=\n)", "", text)  # As in a compiler's messages.
    return re.sub(_CONTROLS, lambda match: ascii(match[0])[1:-1], plain)


def _without_middle(line: str, limit: int) -> str:
    half = limit // 2
    return line if len(line) <= limit else f"{line[:half]}[...]{line[-half:]}"


def _message(text: str, hide: Callable[[str], str] = str) -> str:
    """`text` as it may be shown, however much of a file it quotes."""
    lines = text.split("\n")
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES // 2 : -_MAX_LINES // 2] = ["[...]"]
    # Credentials are hidden before the last cut, which could make them unrecognisable.
    hidden = "\n".join(hide(_without_middle(line, 10 * _MAX_COLUMNS)) for line in lines)
    return "\n".join(_without_middle(line, _MAX_COLUMNS) for line in printable(hidden).split("\n"))


def show(text: object) -> None:
    """A result that is for people to read."""
    print(printable(str(text)))


def show_value(text: object) -> None:
    """A result that scripts use, such as a path: exact, unless it goes to a terminal."""
    print(printable(str(text)) if sys.stdout.isatty() else text)


def give_up_on(stream: TextIO) -> None:
    """For a stream that cannot be written, so that Python's exit does not try again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _folded(line: str, columns: int) -> str:
    """Broken between words. An indented line and a `command` stay whole, so as to be copied."""
    if len(line) <= columns or line[0].isspace():
        return line
    rows: list[str] = []
    for word in re.findall(r" *(?:`[^`]*`|[^ ])+", line):
        if not rows:
            rows.append(word)
        elif len(re.sub(_STYLE, "", rows[-1] + word)) <= columns:
            rows[-1] += word
        else:
            rows.append(f"  {word.lstrip()}")
    return "\n".join(rows)


def _say(message: str) -> None:
    """The work does not depend on anyone's listening."""
    try:
        if sys.stderr.isatty() and (columns := os.get_terminal_size(sys.stderr.fileno()).columns):
            message = "\n".join(_folded(line, columns) for line in message.split("\n"))
        sys.stderr.write(f"{message}\n")
    except OSError:
        give_up_on(sys.stderr)


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _paint(text: str, code: int, stream: TextIO) -> str:
    return f"\x1b[{code}m{text}\x1b[0m" if wants_colour(stream) else text


def show_error(code: Code, cause: str, remedy: str) -> None:
    from xls.net.urls import redact

    try:
        sys.stdout.flush()
    except OSError:
        give_up_on(sys.stdout)
    head = _paint(f"error[{code}]", 31, sys.stderr)
    _say(f"{head}: {_message(cause, redact)}\nhelp: {_message(remedy)}")


def show_json(value: object) -> None:
    import json

    print(json.dumps(value, indent=2, default=_plain))


def _plain(value: object) -> object:
    import msgspec

    return msgspec.to_builtins(value) if isinstance(value, msgspec.Struct) else str(value)


def present(as_json: bool, facts: object, lines: Iterable[object]) -> None:
    """A result, in the form that was asked for."""
    if as_json:
        show_json(facts)
    else:
        for line in lines:
            show(line)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = " ".join(value) if isinstance(value, list) else str(value)
    return re.sub(r"[\t\n]", " ", printable(text))


def show_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns that fit the terminal, or 80 columns. The last gives way first."""
    import shutil

    lines = [list(map(_cell, row)) for row in (header, *rows)]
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
        self._live: Live | None = None
        self._lock = threading.Lock()

    def _animation(self) -> "Live | None":
        """None where nothing may move."""
        if self.quiet or not os.isatty(2) or os.environ.get("TERM") == "dumb":
            return None
        from xls.cli.live import Live

        with self._lock:
            self._live = self._live or Live()
        return self._live

    def _tell(self, message: str) -> None:
        with self._live.cleared() if self._live else nullcontext():
            _say(message)

    def step(self, message: str) -> None:
        if not self.quiet:
            self._tell(_message(message))

    def warn(self, message: str) -> None:
        from xls.net.urls import redact

        self._tell(f"{_paint('warning', 33, sys.stderr)}: {_message(message, redact)}")

    def working(self, label: str) -> AbstractContextManager[None]:
        """Shows that a long command is alive. Results are printed after it, not within."""
        live = self._animation()
        return live.spinner(label) if live else nullcontext()

    @contextmanager
    def progress(self, label: str, total: int, *, in_bytes: bool = False) -> Iterator[Advance]:
        line = f"{label} ({size_text(total)})" if in_bytes else label
        if total and (live := self._animation()):
            with live.bar(printable(label), total, in_bytes=in_bytes) as advance:
                yield advance
            self.step(line)
            return
        if total:
            self.step(line)
        yield lambda amount: None
