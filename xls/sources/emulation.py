"""Whether another platform's programs can run here, as scripts and builds need them to."""

import functools
import struct
import tempfile
from pathlib import Path

from xls.build.sandbox import Sandbox
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform

_EXITING = {
    # mov $60, %eax; xor %edi, %edi; syscall
    "x86_64": (62, bytes.fromhex("b83c000000 31ff 0f05")),
    # mov x0, #0; mov x8, #93; svc #0
    "aarch64": (183, bytes.fromhex("000080d2 a80b80d2 010000d4")),
}
"""ELF's number for each processor, and its instructions for `exit(0)`."""
_ADDRESS = 0x400000


def require_emulator(what: str, target: Platform, host: Platform, bwrap: str) -> None:
    """Leaving the step out instead would give another entry than the target's own machine gets."""
    if target != host and not _runs_in_sandbox(target, bwrap):
        raise XlsError(
            Code.NEEDS_EMULATOR,
            f"{what} must run programs for {target.name}, and this is {host.name}",
            f"run the command on {target.name}, or register a static qemu-{target.machine} with "
            "binfmt_misc and its flag F, as Debian's package qemu-user-static does",
        )


def require_native(what: str, target: Platform, host: Platform) -> None:
    """A build's sandbox has this machine's mapper, which the target's tools cannot load."""
    if target != host:
        raise XlsError(
            Code.PLATFORM,
            f"{what} must run on {target.name}, and this is {host.name}",
            "do that there, and publish the result to a repository that both machines have added",
        )


@functools.cache
def _runs_in_sandbox(platform: Platform, bwrap: str) -> bool:
    """It is tried, since a container does not show which emulators the kernel has."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "exit")
        program.write_bytes(_smallest_program(platform))
        program.chmod(0o755)
        sandbox = Sandbox(bwrap)
        sandbox.bind(program, "/exit")
        return not run(sandbox.command(["/exit"], cwd="/", env={}), env={}).status


def _smallest_program(platform: Platform) -> bytes:
    """An ELF header, one segment that holds the whole file, and the code."""
    machine, code = _EXITING[platform.machine]
    start, size = 64 + 56, 64 + 56 + len(code)
    fields = (2, machine, 1, _ADDRESS + start, 64, 0, 0, 64, 56, 1, 0, 0, 0)
    header = struct.pack("<16sHHIQQQIHHHHHH", b"\x7fELF\2\1\1", *fields)
    segment = struct.pack("<IIQQQQQQ", 1, 5, 0, _ADDRESS, _ADDRESS, size, size, 1 << 16)
    return header + segment + code
