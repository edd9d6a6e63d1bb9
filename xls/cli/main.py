"""The entry point: makes the process fit to run a command, before anything heavy is imported."""

import atexit
import gc
import os
import signal
import sys

from xls.cli import hot


def _open_closed_streams() -> None:
    """Else the next file to be opened would take such a descriptor, and what is printed to it."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def _interrupt_at_once() -> None:
    """While there is nothing to clean up, Ctrl-C ends xls as it does any program, in silence."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run(words: list[str]) -> int:
    if (status := hot.run_without_typer(words)) is not None:
        return status
    from xls.cli.app import run

    return run(words)


def _status_of(words: list[str]) -> int:
    if words[:1] == ["__complete"]:
        from xls.cli.completion import complete

        complete(words[1:])
        return 0
    if hot.answer_at_once(words):
        return 0
    from xls.cli.failures import status_of

    return status_of(lambda: _run(words))


def _skip_teardown(ended_with: list[int]) -> None:
    """The last exit handler. Freeing each module in turn would take a tenth of a quick command."""
    if not ended_with:
        return
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        return  # Python reports it, and gives a status that says so.
    os._exit(ended_with[0])


def main() -> None:
    _interrupt_at_once()
    if sys.getfilesystemencoding() != "utf-8":  # Names, and so hashes, must not follow the locale.
        os.execv(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]])
    _open_closed_streams()
    # A path that is not UTF-8 is printed as the bytes that it is.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="surrogateescape")  # type: ignore[union-attr]
    # Imports and listings make many objects and few cycles.
    gc.set_threshold(100_000)
    ended_with: list[int] = []
    atexit.register(_skip_teardown, ended_with)
    ended_with.append(_status_of(sys.argv[1:]))
    _interrupt_at_once()
    sys.exit(ended_with[0])
