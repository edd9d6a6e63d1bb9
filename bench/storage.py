"""Ingest and verify, against Nix and OSTree."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bench import inputs
from bench.timing import XLS, Bench, Contender, Row, Word, call, medians

SHAPES = ((43_000, 685 * 10**6), (3_900, 308 * 10**6))


def _nix(store: Path, *words: Word) -> None:
    settings = "auto-optimise-store = true\nbuild-users-group =\nsubstituters ="
    call("nix-store", "--store", store, *words, env={"NIX_CONFIG": settings})


def ingest_and_verify(bench: Bench) -> Iterator[Row]:
    for files, size in SHAPES:
        yield from _one_shape(bench, files, size)


def _one_shape(bench: Bench, files: int, size: int) -> Iterator[Row]:
    source, last = inputs.tree(bench.fresh("tree"), files, size), {}

    def ours() -> None:
        last["xls"] = bench.fresh("home")
        bench.xls(last["xls"], "ingest", source, "--name", "tree", "--version", "1")

    def nix() -> None:
        last["nix"] = bench.fresh("nix")
        _nix(last["nix"], "--add", source)
        call("sync", "-f", last["nix"])

    def ostree() -> None:
        call("ostree", "init", "--mode=bare-user-only", f"--repo={(repo := bench.fresh('ostree'))}")
        call("ostree", "commit", f"--repo={repo}", "--branch=tree", "--fsync=false", source)
        call("sync", "-f", repo)

    times = medians([Contender(one, os.sync) for one in (ours, nix, ostree)], bench.rounds)
    shape = f"{files:,} files, {size // 10**6} MB"
    yield Row(f"`ingest` of {shape}", times[0], "`nix-store --add`, sync", times[1], 0.5)
    yield Row(f"`ingest` of {shape}", times[0], "`ostree commit`, sync", times[2])
    if (files, size) == SHAPES[0]:
        checks = [
            lambda: bench.xls(last["xls"], "verify"),
            lambda: _nix(last["nix"], "--verify", "--check-contents"),
        ]
        times = medians([Contender(check) for check in checks], bench.rounds)
        yield Row(f"`verify` of {shape}", times[0], "`nix-store --verify`", times[1], 0.52)


def _family(pid: int) -> Iterator[int]:
    yield pid
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in listing.read_text().split():
            yield from _family(int(child))


def _kilobytes(pid: int) -> int:
    """Of a process and all below it. A page that several of them share counts once."""
    total = 0
    with suppress(OSError):  # One has ended meanwhile.
        for member in _family(pid):
            lines = Path(f"/proc/{member}/smaps_rollup").read_text().splitlines()
            total += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return total


def peak_megabytes(
    bench: Bench, home: Path, *words: Word, cwd: Path | None = None, **more: str
) -> float:
    peak, quiet = 0, subprocess.DEVNULL
    env = os.environ | bench.env(home) | more
    with subprocess.Popen([XLS, *words], env=env, cwd=cwd, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            peak = max(peak, _kilobytes(process.pid))
            time.sleep(0.01)
    if process.returncode:
        sys.exit(f"xls {words[0]} failed")
    return peak * 1024 / 10**6


def memory(bench: Bench) -> Iterator[Row]:
    (large := bench.fresh("large")).mkdir()
    with (large / "file").open("wb") as file:
        file.truncate(4 * 10**9)
    named = ["--name", "tree", "--version", "1"]
    bench.xls(bench.fresh("home"), "install", "gcc@15")
    works: dict[str, list[Word]] = {
        "`ingest` of one 4 GB file": ["ingest", large, *named],
        "`ingest` of 43,000 files": [
            "ingest",
            inputs.tree(bench.fresh("tree"), *SHAPES[0]),
            *named,
        ],
        "`install gcc@15`": ["install", "gcc@15"],
    }
    for work, words in works.items():
        yield Row(
            f"peak memory: {work}",
            peak_megabytes(bench, bench.fresh("home"), *words),
            "the budget",
            400 if words[0] == "install" else 150,
            1.0,
            "MB",
        )
