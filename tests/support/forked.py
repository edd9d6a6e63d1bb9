"""Running xls thousands of times: each run is a fork of a process that has imported all of it."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from tests.support.command import CHECKOUT, XLS, Xls, checked

_NOT_IMPORTED = ("__main__", "lief_edit", "worker", "pip_for_target", "run_backend", "s3")
"""Programs of their own, and modules that load a large library which these runs do not use."""
_READ_AT_START = ("PYTHON", "LC_", "LD_", "TZ")
"""How the variables begin that the loader or Python reads only as a process starts."""


def _modules():
    for path in sorted(CHECKOUT.glob("xls/**/*.py")):
        if path.stem not in _NOT_IMPORTED:
            parts = path.relative_to(CHECKOUT).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["pytest", "tests.support.forked", "ctypes", *_modules()])


def _open_streams(outputs):
    """As a new process would have them, whatever the settings of the one that was forked."""
    for number, path in enumerate([os.devnull, outputs / "out", outputs / "err"]):
        opened = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        os.dup2(opened, number)
        os.close(opened)
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)


def _main(command, env, cwd, outputs, strace):
    from xls.cli.main import main

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir = None
    _open_streams(outputs)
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
        return _run_forked(command, self.env, self.cwd, status, strace)


class QuickXls(Xls):
    """A user whose `xls` is forked wherever the start of Python cannot make a difference.

    Forks share one seed for the order of sets. So that comparing two homes still finds results
    that depend on it, only the commands of the user's first home are forked.
    """

    def __init__(self, folder, **variables):
        super().__init__(folder, **variables)
        self._first_home = self.home

    def run(self, *command, env=None, cwd=None, status=0, **options):
        whole_env = self.env | (env or {})
        if options or command[0] != XLS or not self._may_fork(whole_env):
            return super().run(*command, env=env, cwd=cwd, status=status, **options)
        return _run_forked(command, whole_env, cwd or self.cwd, status, ())

    def _may_fork(self, env):
        return (
            not self.prefix
            and env.get("XLINGS_HOME") == str(self._first_home)
            and env.get("LANG") == "C.UTF-8"
            and not any(name.startswith(_READ_AT_START) for name in env)
            and threading.current_thread() is threading.main_thread()
        )


def _run_forked(command, env, cwd, status, strace):
    words = [str(word) for word in command]
    env = {name: os.fspath(value) for name, value in env.items()}
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder)
        arguments = (words, env, cwd, outputs, [str(word) for word in strace])
        process = _FORKS.Process(target=_main, args=arguments)
        process.start()
        process.join(600)
        if process.exitcode is None:
            process.kill()
            raise TimeoutError(words)
        said = [(outputs / name).read_text(errors="surrogateescape") for name in ("out", "err")]
    return checked(subprocess.CompletedProcess(words, process.exitcode, *said), status)
