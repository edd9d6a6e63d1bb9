"""A real Remote Execution server on loopback, and a relay that counts what is sent to it."""

import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

LOOPBACK = "127.0.0.1"


@contextmanager
def casd(buildbox: Path, folder: Path, *, within: Sequence[str] = ()) -> Iterator[int]:
    """Gives its port. `buildbox` is the entry of deb:buildbox; `within` starts its command."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        port: int = probe.getsockname()[1]
    folder.mkdir(parents=True)
    programs = buildbox / "usr/bin"
    command = [
        *within,
        f"{programs}/buildbox-casd",
        f"--bind={LOOPBACK}:{port}",
        f"--buildbox-run={programs}/buildbox-run-hosttools",
        str(folder / "cache"),
    ]
    # With nothing on its PATH it finds no FUSE helper, and stages inputs as plain files.
    env = {"PATH": str(folder), "TMPDIR": str(folder)}
    with (
        open(folder / "log", "wb") as log,
        subprocess.Popen(command, env=env, stdout=log, stderr=log, process_group=0) as server,
    ):
        try:
            while not _listens(port):
                if server.poll() is not None:
                    raise RuntimeError((folder / "log").read_text())
                time.sleep(0.05)
            yield port
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Relay:
    """Passes TCP on to `port`. Each number in `cuts` is a count of bytes, in both directions
    together, after which all connections are dropped once."""

    def __init__(self, port: int, cuts: Sequence[int] = ()) -> None:
        self.sent = self.received = 0
        self.cuts = list(cuts)
        self._port, self._lock = port, threading.Lock()
        self._sockets: list[socket.socket] = []
        self._listener = socket.create_server((LOOPBACK, 0))
        self.url = f"grpc://{LOOPBACK}:{self._listener.getsockname()[1]}"

    def __enter__(self) -> "Relay":
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def cut(self) -> None:
        sockets, self._sockets = self._sockets, []
        for one in sockets:
            with one, suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection((LOOPBACK, self._port))
                self._sockets += [client, server]
                for ends in ((client, server, True), (server, client, False)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket, is_sent: bool) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 16):
                with self._lock:
                    self.sent += len(data) if is_sent else 0
                    self.received += 0 if is_sent else len(data)
                    if self.cuts and self.sent + self.received > self.cuts[0]:
                        del self.cuts[0]
                        self.cut()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
