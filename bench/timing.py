"""Timing contenders in turn, so that a noisy machine treats them alike."""

import json
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import msgspec

XLS = str(Path(sys.executable).with_name("xls"))
Word = str | Path


class Contender(msgspec.Struct):
    run: Callable[[], object]
    before: Callable[[], object] = lambda: None


class Row(msgspec.Struct):
    work: str
    ours: float
    peer: str
    theirs: float
    target: float | None = None
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    def _amount(self, value: float) -> str:
        if self.unit != "s":
            return f"{value:.0f} {self.unit}"
        return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.2f} s"

    def __str__(self) -> str:
        verdict = (
            ""
            if self.target is None
            else f"{self.target}: {'met' if self.ratio <= self.target else 'missed'}"
        )
        cells = [self.work, self._amount(self.ours), self.peer, self._amount(self.theirs)]
        return f"| {' | '.join(cells)} | {self.ratio:.2f} | {verdict} |"


def call(*words: Word, env: Mapping[str, str] | None = None, cwd: Path | None = None) -> str:
    done = subprocess.run(
        words, env={**os.environ, **(env or {})}, cwd=cwd, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    return done.stdout.strip()


def medians(contenders: Sequence[Contender], rounds: int) -> list[float]:
    """The median seconds of each, after one round to warm the caches."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for own, contender in zip(times, contenders, strict=True):
            contender.before()
            start = time.perf_counter()
            contender.run()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def quick_medians(
    commands: Sequence[Sequence[Word]],
    *,
    cwd: Path,
    env: Mapping[str, str],
    runs: int,
    within: Sequence[str] = (),
) -> list[float]:
    """For commands so short that Python's own start of a process would hide them."""
    lines = [shlex.join(map(str, command)) for command in commands]
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(10):
        options: list[Word] = [
            "-N",
            "--warmup",
            "2",
            "--runs",
            str(runs // 10),
            "--export-json",
            cwd / "times.json",
        ]
        call(*within, "hyperfine", *options, *lines, cwd=cwd, env=env)
        for own, result in zip(
            times, json.loads((cwd / "times.json").read_text())["results"], strict=True
        ):
            own += result["times"]
    return [statistics.median(own) for own in times]


class Bench:
    """A scratch folder, and homes within it that share one cache."""

    def __init__(self, folder: Path, rounds: int) -> None:
        self.folder, self.rounds = folder, rounds
        self._count = 0

    def fresh(self, name: str) -> Path:
        """Nothing is deleted while timing: ext4 is slow to reuse inodes that were just freed."""
        self._count += 1
        return self.folder / f"{name}-{self._count}"

    def env(self, home: Path) -> dict[str, str]:
        cache = os.environ.get("XLS_CACHE_DIR") or str(self.folder / "cache")
        return {
            "XLINGS_HOME": str(home),
            "XLS_CACHE_DIR": cache,
            "XLS_SYSTEM_ROOT": str(self.folder / "none"),
            "XLS_ENV": "",
        }

    def xls(self, home: Path, *words: Word, cwd: Path | None = None, **more: str) -> str:
        return call(XLS, *words, env=self.env(home) | more, cwd=cwd)
