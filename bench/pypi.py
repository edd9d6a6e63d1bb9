"""Installing an application from PyPI, with caches warm and the interpreter present."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from bench.timing import Bench, Contender, Row, call, medians

VERSION = "24.4.2"


def install(bench: Bench) -> Iterator[Row]:
    seed, peers = bench.fresh("home"), bench.fresh("peers")
    bench.xls(seed, "install", "python")
    call(sys.executable, "-m", "venv", peers)
    call(peers / "bin/pip", "install", "uv", "pipx")
    homes: list[Path] = []
    requirement = f"black=={VERSION}"

    def new_home() -> None:
        homes.append(bench.fresh("home"))
        call("cp", "-al", seed, homes[-1])
        bench.xls(homes[-1], "list")  # The first command mends the copy.
        os.sync()

    def uv() -> None:
        tools = bench.fresh("uv")
        env = {"UV_TOOL_DIR": str(tools), "UV_TOOL_BIN_DIR": str(tools / "bin")}
        env["UV_CACHE_DIR"] = str(peers / "uv-cache")
        call(peers / "bin/uv", "tool", "install", "--python", sys.executable, requirement, env=env)

    def pipx() -> None:
        tools = bench.fresh("pipx")
        env = {f"PIPX_{name}": str(tools / name) for name in ("HOME", "BIN_DIR", "MAN_DIR")}
        env |= {"PIPX_SHARED_LIBS": str(peers / "shared"), "PIPX_DEFAULT_BACKEND": "pip"}
        call(peers / "bin/pipx", "install", requirement, env=env)

    contenders = [
        Contender(lambda: bench.xls(homes[-1], "install", f"pypi:{requirement}"), new_home),
        Contender(uv, os.sync),
        Contender(pipx, os.sync),
    ]
    ours, with_uv, with_pipx = medians(contenders, bench.rounds)
    work = "`install pypi:black`, caches warm"
    yield Row(work, ours, "`pipx install`", with_pipx, 1.0)
    yield Row(work, ours, "`uv tool install`", with_uv, 3.0)
