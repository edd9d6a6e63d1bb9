"""Installing, moving and sharing GCC."""

import functools
import http.server
import json
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from bench.timing import Bench, Contender, Row, call, medians


class _Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def install(bench: Bench) -> Iterator[Row]:
    owner, served = bench.fresh("home"), bench.fresh("repository")
    bench.xls(owner, "install", "gcc@15")
    manifest = json.loads(Path(bench.xls(owner, "path", "gcc"), ".xls/manifest.json").read_text())
    cache = Path(bench.env(owner)["XLS_CACHE_DIR"], "xls/files")
    debs = [cache / deb["sha256"] for deb in manifest["details"]["origin"]["debs"]]
    key = bench.xls(owner, "key", "generate", "bench")
    bench.xls(owner, "publish", "gcc@15", "--to", served, "--key", "bench")
    server = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(_Quiet, directory=served)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    readers: list[Path] = []

    def dpkg() -> None:
        folder = bench.fresh("root")
        for deb in debs:
            call("dpkg-deb", "-x", deb, folder)

    def add_repository() -> None:
        readers.append(bench.fresh("home"))
        bench.xls(
            readers[-1], "repo", "add", "r", f"http://127.0.0.1:{server.server_port}", "--key", key
        )
        os.sync()

    contenders = [
        Contender(lambda: bench.xls(bench.fresh("home"), "install", "gcc@15"), os.sync),
        Contender(
            lambda: bench.xls(readers[-1], "install", "gcc@15", XLS_CACHE_DIR=""), add_repository
        ),
        Contender(dpkg, os.sync),
    ]
    cached, fetched, theirs = medians(contenders, bench.rounds)
    server.shutdown()
    peer = "`dpkg-deb -x`, one by one"
    yield Row("`install gcc@15`, downloads cached", cached, peer, theirs, 1.0)
    yield Row("`install gcc@15` from a repository on loopback", fetched, peer, theirs, 0.4)


def mend(bench: Bench) -> Iterator[Row]:
    homes = [bench.fresh("home")]
    bench.xls(homes[0], "install", "gcc@15")

    def move() -> None:
        homes.append(homes[-1].rename(bench.fresh("moved home")))
        os.sync()

    (seconds,) = medians(
        [Contender(lambda: call(homes[-1] / "shims/gcc", "--version"), move)], bench.rounds
    )
    bench.xls(homes[-1], "verify")
    yield Row("first shim call after moving GCC's home", seconds, "the budget", 1.0, 1.0)


def sharing(bench: Bench) -> Iterator[Row]:
    together, apart = bench.fresh("home"), 0.0
    sets = ["gcc@14 make", "gcc@14 cmake ninja", "gcc@15 make", "gfortran@15 python"]

    def megabytes(home: Path) -> float:
        return int(call("du", "-sB1", home).split()[0]) / 10**6

    for index, tools in enumerate(sets):
        for home in (together, own := bench.fresh("home")):
            bench.xls(home, "install", *tools.split(), "--env", f"e{index}")
        apart += megabytes(own)
    yield Row(
        "disk: four environments in one home", megabytes(together), "four homes", apart, unit="MB"
    )
