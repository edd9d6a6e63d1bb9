"""Turning every failure of a command into one message and a status."""

import errno
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from xls.cli.output import give_up_on, show_error
from xls.model.errors import Code, XlsError


def _explain(error: OSError) -> tuple[Code, str, str]:
    cause = f"{error.strerror or error}: {error.filename}" if error.filename else str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Code.DISK_FULL, cause, "free some space, for instance with `xls gc`, and try again"
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return Code.PERMISSION, cause, "check its owner and mode, and that its disk is writable"
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return Code.OPEN_FILES, cause, "raise the limit with `ulimit -n`"
    return Code.IO, cause, "remove the cause and try again; `xls doctor` checks the home"


def _explained(command: Callable[[], int]) -> int:
    try:
        status = command()
        sys.stdout.flush()
        return status
    except XlsError as error:
        show_error(error.code, error.cause, error.remedy)
        return error.status
    except BrokenPipeError:
        give_up_on(sys.stdout)
        return 128 + signal.SIGPIPE
    except OSError as error:
        show_error(*_explain(error))
    except MemoryError:
        show_error(
            Code.MEMORY, "out of memory", "raise the limit (ulimit -v), or close other programs"
        )
    except RecursionError:
        show_error(Code.TOO_DEEP, "a file or an answer is nested too deeply", "make it flatter")
    except UnicodeEncodeError as error:
        show_error(Code.BAD_TEXT, f"{error.object[:200]!r} is not valid text", "write it in UTF-8")
    except Exception as error:
        if os.environ.get("XLS_DEBUG"):
            raise
        show_error(Code.INTERNAL, repr(error), "this is a fault in xls; XLS_DEBUG=1 shows where")
    return 1


def _terminated(number: int, frame: object) -> NoReturn:
    sys.exit(128 + number)  # As an exception, so that staging folders and children are cleaned up.


def status_of(command: Callable[[], int]) -> int:
    """From here on, Ctrl-C and SIGTERM leave the command time to clean up."""
    try:
        signal.signal(signal.SIGTERM, _terminated)
        if signal.getsignal(signal.SIGINT) == signal.SIG_DFL:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        return _explained(command)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
