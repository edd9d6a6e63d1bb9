"""Building 20 recipes on a Remote Execution server, twice, beside a local build."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

from bench.cluster import Relay, casd
from bench.timing import Bench, Row, call

COUNT = 20
RECIPE = """\
name = "tool{number}"
version = "1"
build-deps = ["gcc@15"]

[[source]]
path = "tool{number}"

[steps]
build = "cc -O2 -o tool{number} main.c"
install = "install -D tool{number} $PREFIX/bin/tool{number}"
"""
PROGRAM = '#include <stdio.h>\nint main(void) {{ printf("tool {number}\\n"); }}\n'


def _write_recipes(folder: Path) -> None:
    for number in range(COUNT):
        (folder / f"tool{number}").mkdir(parents=True)
        (folder / f"tool{number}/main.c").write_text(PROGRAM.format(number=number))
        (folder / f"tool{number}.toml").write_text(RECIPE.format(number=number))


def build(bench: Bench) -> Iterator[Row]:
    """Each build is timed once, in a home of its own that has the tools and none of the results."""
    recipes, seed, servers = bench.fresh("recipes"), bench.fresh("home"), bench.fresh("home")
    _write_recipes(recipes)
    bench.xls(seed, "build", "--fetch-only", recipes)
    bench.xls(seed, "install", "--env", "worker", "deb:busybox-static", "deb:bubblewrap")
    bench.xls(servers, "install", "deb:buildbox")
    buildbox = Path(bench.xls(servers, "path", "deb:buildbox"))
    results: set[tuple[str, ...]] = set()

    def timed(remote: str) -> float:
        home = bench.fresh("home")
        call("cp", "-al", seed, home)
        bench.xls(home, "list")  # The first command mends the copy.
        start = time.perf_counter()
        paths = bench.xls(home, "build", "--remote", remote, recipes).splitlines()
        seconds = time.perf_counter() - start
        results.add(tuple(Path(path).name for path in paths))
        return seconds

    local = timed("off")
    with casd(buildbox, bench.fresh("server")) as port:
        with Relay(port) as first:
            first_time = timed(first.url)
        with Relay(port) as second:
            second_time = timed(second.url)
    if len(results) != 1:
        sys.exit("the remote builds have other hashes than the local one")
    work = f"`build --remote`, {COUNT} recipes"
    yield Row(f"{work}, empty server", first_time, "a local build", local)
    yield Row(f"{work}, from a second home", second_time, "a local build", local)
    sent = second.sent / 1000, first.sent / 1000
    yield Row("sent by that second build", sent[0], "the first", sent[1], 0.01, "kB")
