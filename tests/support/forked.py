"""Running xls thousands of times: each run is a fork of a process that has imported all of it."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.command import CHECKOUT, Xls

_NOT_IMPORTED = ("__main__", "lief_edit", "worker", "pip_for_target", "run_backend", "s3")
"""Programs of their own, and modules that load a large library which these runs do not use."""


def _modules():
    for path in sorted(CHECKOUT.glob("xls/**/*.py")):
        if path.stem not in _NOT_IMPORTED:
            parts = path.relative_to(CHECKOUT).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["pytest", "tests.support.forked", "ctypes", *_modules()])


def _main(command, env, cwd, outputs, strace):
    from xls.cli.main import main

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, name in enumerate(("out", "err"), start=1):
        os.dup2(os.open(outputs / name, os.O_WRONLY | os.O_CREAT), number)
    if strace:
        tracer = subprocess.Popen(["strace", "-q", *strace, "-p", str(os.getpid())])
        while "TracerPid:\t0\n" in Path("/proc/self/status").read_text():
            assert tracer.poll() is None, "strace could not attach"
            time.sleep(0.002)
    sys.argv = command
    main()


class ForkedXls(Xls):
    """A user whose `xls` is a real process that skips only the start of Python."""

    def run(self, *command, status=0, strace=(), **options):
        """With `strace`, xls is traced from its first line, with these options."""
        if command[0] != self.program:
            tracing = ["env", "--default-signal=INT", "strace", "-q", *strace] if strace else []
            return super().run(*tracing, *command, status=status, **options)
        words = [str(word) for word in command]
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            outputs = Path(folder)
            arguments = (words, self.env, self.cwd, outputs, [str(word) for word in strace])
            process = _FORKS.Process(target=_main, args=arguments)
            process.start()
            process.join(600)
            if process.exitcode is None:
                process.kill()
                raise TimeoutError(words)
            said = [(outputs / name).read_text() for name in ("out", "err")]
        done = subprocess.CompletedProcess(words, process.exitcode, *said)
        assert "Traceback" not in done.stderr and "error[internal]" not in done.stderr, done.stderr
        assert status is None or done.returncode == status, done
        return done
