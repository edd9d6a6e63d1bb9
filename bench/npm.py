"""Installing a tool from npm, with caches warm and node present."""

import os
from collections.abc import Iterator
from pathlib import Path

from bench.timing import Bench, Contender, Row, call, medians

PACKAGE = "typescript@5.4.5"


def install(bench: Bench) -> Iterator[Row]:
    seed, cache = bench.fresh("home"), bench.fresh("npm-cache")
    bench.xls(seed, "install", "node")
    homes: list[Path] = []

    def new_home() -> None:
        homes.append(bench.fresh("home"))
        call("cp", "-al", seed, homes[-1])
        bench.xls(homes[-1], "list")  # The first command mends the copy.
        os.sync()

    def npm() -> None:
        # Like xls, it takes what its cache has without asking the registry.
        options = ["--prefer-offline", "--no-audit", "--no-fund", "--no-update-notifier"]
        call(
            "npm",
            "install",
            "-g",
            *options,
            "--prefix",
            bench.fresh("npm"),
            "--cache",
            cache,
            PACKAGE,
        )

    contenders = [
        Contender(lambda: bench.xls(homes[-1], "install", f"npm:{PACKAGE}"), new_home),
        Contender(npm, os.sync),
    ]
    ours, theirs = medians(contenders, bench.rounds)
    yield Row("`install npm:typescript`, caches warm", ours, "`npm install -g`", theirs, 1.0)
