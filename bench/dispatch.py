"""Shims, and the commands that should feel instant."""

import sys
from collections.abc import Iterator
from pathlib import Path

from bench import inputs
from bench.timing import XLS, Bench, Row, Word, quick_medians


def project_with(bench: Bench, home: Path, tool: Path) -> Path:
    """A folder 8 deep in a project that has `tool`'s commands."""
    bench.xls(home, "ingest", tool, "--name", "nop", "--version", "1")
    (deep := (project := bench.fresh("project")) / "a/b/c/d/e/f/g/h").mkdir(parents=True)
    (project / "xls.toml").write_text('[tools]\nnop = "1"\n')
    bench.xls(home, "install", cwd=project)
    return deep


def shim(bench: Bench) -> Iterator[Row]:
    home, tool = bench.fresh("home"), inputs.no_ops(bench.fresh("tool"), 1000)
    deep = project_with(bench, home, tool)
    work = "shim to a no-op; 1,000 commands, 8 folders deep"
    direct: list[Word] = [bench.xls(home, "which", "nop", cwd=deep)]
    ours, theirs = quick_medians([[home / "shims/nop"], direct], cwd=deep, env={}, runs=3000)
    yield Row(work, ours, "direct exec", theirs, 1.25)


def commands(bench: Bench) -> Iterator[Row]:
    home = bench.fresh("home")
    bench.xls(home, "install", "gcc@15", "--env", "dev")
    env = bench.env(home) | {"XLS_ENV": "dev", "SHELL": "bash"}
    targets = {"init bash": 2, "which g++": 2, "env activate dev": 2}
    targets |= {"list": 5, "__complete install g": 5, "install gcc@15": 5}
    names = {
        "__complete install g": "completion",
        "install gcc@15": "`xls install gcc@15` with nothing to do",
    }
    lines: list[list[Word]] = [[XLS, *words.split()] for words in targets]
    lines.append([sys.executable, "-c", "pass"])
    *ours, bare = quick_medians(lines, cwd=bench.folder, env=env, runs=20 * bench.rounds)
    for (words, target), seconds in zip(targets.items(), ours, strict=True):
        yield Row(names.get(words, f"`xls {words}`"), seconds, "a bare Python", bare, target)

    (project := bench.fresh("project")).mkdir()
    bench.xls(home, "install", "gcc@15", "--save", cwd=project)
    lines = [[XLS, "install"], lines[-1]]
    seconds, bare = quick_medians(lines, cwd=project, env=env, runs=20 * bench.rounds)
    yield Row("`xls install` in a project, with nothing to do", seconds, "a bare Python", bare, 5)
