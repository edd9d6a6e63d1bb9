"""The entry point: makes the process fit to run a command, before anything heavy is imported."""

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
    from xls.cli.running import run

    return run(words)


def main() -> None:
    _interrupt_at_once()
    if sys.getfilesystemencoding() != "utf-8":  # Names, and so hashes, must not follow the locale.
        os.execv(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]])
    _open_closed_streams()
    # A path that is not UTF-8 is printed as the bytes that it is.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="surrogateescape")  # type: ignore[union-attr]
    # Imports and listings make many objects and few cycles; at the exit, none needs collecting.
    gc.set_threshold(100_000)
    if sys.argv[1:2] == ["__complete"]:
        from xls.cli.completion import complete

        complete(sys.argv[2:])
        sys.exit(0)
    if hot.answer_at_once(sys.argv[1:]):
        gc.freeze()
        sys.exit(0)
    from xls.cli.failures import status_of

    status = status_of(lambda: _run(sys.argv[1:]))
    _interrupt_at_once()
    gc.freeze()
    sys.exit(status)
