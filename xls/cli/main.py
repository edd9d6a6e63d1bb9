"""The entry point: finds the command, and turns every failure into one message and a status."""

import errno
import gc
import os
import signal
import sys
from typing import NoReturn

import typer

from xls.cli import session
from xls.cli.app import EVERYWHERE, build_app
from xls.cli.output import show_error
from xls.model.errors import XlsError


def _take_flags(words: list[str]) -> list[str]:
    """Remove the flags that work everywhere. What follows `--` belongs to another program."""
    end = words.index("--") if "--" in words else len(words)
    session.flags.update(EVERYWHERE[word] for word in words[:end] if word in EVERYWHERE)
    session.console.quiet = "--quiet" in session.flags
    ours = [word for word in words[:end] if word not in EVERYWHERE]
    if ours[:1] == ["run"]:
        session.trailing[:] = words[end + 1 :]
        return ours
    return ours + words[end:]


def _explain(error: OSError) -> tuple[str, str, str]:
    cause = f"{error.strerror or error}: {error.filename}" if error.filename else str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "disk-full", cause, "free some space, for instance with `xls gc`, and try again"
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "permission", cause, "check its owner and mode, and that its disk is writable"
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return "open-files", cause, "raise the limit with `ulimit -n`"
    return "io", cause, "remove the cause and try again; `xls doctor` checks the home"


def _run(words: list[str]) -> int:
    try:
        command = typer.main.get_command(build_app(words[0] if words else None))
        status = command.main(words or ["--help"], "xls", standalone_mode=False)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except XlsError as error:
        show_error(error.code, error.cause, error.remedy)
        return error.status
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "xls")
        show_error("usage", error.format_message(), f"see `{path} --help`")
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 128 + signal.SIGPIPE
    except OSError as error:
        show_error(*_explain(error))
    except MemoryError:
        show_error(
            "memory", "out of memory", "raise the limit (ulimit -v), or close other programs"
        )
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except UnicodeEncodeError as error:
        show_error("bad-text", f"{error.object[:200]!r} is not valid text", "write it in UTF-8")
    except Exception as error:
        if os.environ.get("XLS_DEBUG"):
            raise
        show_error("internal", repr(error), "this is a fault in xls; XLS_DEBUG=1 shows where")
    return 1


def _terminated(number: int, frame: object) -> NoReturn:
    sys.exit(128 + number)  # As an exception, so that staging folders and children are cleaned up.


def main() -> NoReturn:
    if sys.getfilesystemencoding() != "utf-8":  # Names, and so hashes, must not follow the locale.
        os.execv(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]])
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:  # A path that is not UTF-8 is printed as the bytes that it is.
            stream.reconfigure(errors="surrogateescape")  # type: ignore[union-attr]
    if sys.argv[1:2] == ["__complete"]:
        from xls.cli.completion import complete

        complete(sys.argv[2:])
        sys.exit(0)
    signal.signal(signal.SIGTERM, _terminated)
    # Imports and listings make many objects and few cycles; at the exit, none needs collecting.
    gc.set_threshold(100_000)
    status = _run(_take_flags(sys.argv[1:]))
    gc.freeze()
    sys.exit(status)
