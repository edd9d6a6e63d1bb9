"""Calling the launcher or the mender. It does without `subprocess`, which is slow to import."""

import os
import re

from xls.model.errors import Code, XlsError

_SIGKILL = 9


def call(program: str, *arguments: str) -> list[str]:
    """Gives the fields that it has printed, or raises its error."""
    (output, to_output), (errors, to_errors) = os.pipe(), os.pipe()
    streams = [(os.POSIX_SPAWN_DUP2, to_output, 1), (os.POSIX_SPAWN_DUP2, to_errors, 2)]
    with open(output, "rb") as printing, open(errors, "rb") as complaining:
        try:
            child = os.posix_spawn(program, [program, *arguments], os.environ, file_actions=streams)
        except OSError as failure:
            cause = f"cannot run {program}: {failure.strerror}"
            raise XlsError(Code.CANNOT_RUN, cause, "check that it is executable") from failure
        finally:
            os.close(to_output)
            os.close(to_errors)
        try:  # They say too little on the second stream to fill its pipe meanwhile.
            printed, said = os.fsdecode(printing.read()), os.fsdecode(complaining.read())
        except BaseException:
            os.kill(child, _SIGKILL)
            raise
        finally:
            status = _wait(child)
    if error := said and re.search(r"(?ms)^error\[([\w-]+)\]: (.*)\nhelp: (.*)", said):
        raise XlsError(Code(error[1]), error[2], error[3].strip())
    if status:
        cause = f"{os.path.basename(program)} failed: {said.strip() or f'status {status}'}"
        raise XlsError(Code.CANNOT_RUN, cause, "reinstall xls")
    return printed.split("\0")[:-1]


def _wait(child: int) -> int:
    try:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except ChildProcessError:  # The caller of xls ignores SIGCHLD, and so the status is lost.
        return 0
