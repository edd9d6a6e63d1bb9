"""Shims, and the commands that should feel instant."""

import sys
from collections.abc import Iterator
from pathlib import Path

from bench import inputs
from bench.timing import XLS, Bench, Row, Word, call, quick_medians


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

    place = bench.fresh("mise")
    call("npm", "install", "--prefix", place, "--no-audit", "--no-fund", "@jdxcode/mise-linux-x64")
    mise = next(path for path in place.rglob("mise") if path.is_file() and not path.is_symlink())
    # As one of mise's built-in tools, so that no plugin's scripts are timed.
    (deep.parents[7] / "mise.toml").write_text('[tools]\nnode = "1.0.0"\n')
    env = {"HOME": str(place), "MISE_DATA_DIR": f"{place}/data", "MISE_OFFLINE": "1"}
    env |= {"MISE_TRUSTED_CONFIG_PATHS": str(bench.folder), "PATH": f"{mise.parent}:/usr/bin:/bin"}
    isolated = ["unshare", "--user", "--map-current-user", "--net"]
    call(*isolated, mise, "link", "node@1.0.0", tool, env=env, cwd=deep)
    call(*isolated, mise, "reshim", env=env, cwd=deep)
    commands: list[list[Word]] = [[home / "shims/nop"], [place / "data/shims/nop"]]
    ours, theirs = quick_medians(commands, cwd=deep, env=env, runs=200, within=isolated)
    yield Row(work, ours, f"mise {call(*isolated, mise, 'version', env=env).split()[0]}", theirs)


def commands(bench: Bench) -> Iterator[Row]:
    home = bench.fresh("home")
    bench.xls(home, "install", "gcc@15", "--env", "dev")
    env = bench.env(home) | {"XLS_ENV": "dev", "SHELL": "bash"}
    targets = {"init bash": 2, "which g++": 2, "env activate dev": 2}
    targets |= {"list": 5, "__complete install g": 5, "install gcc@15": 5}
    names = {
        "__complete install g": "completion",
        "install gcc@15": "`xls install` with nothing to do",
    }
    lines: list[list[Word]] = [[XLS, *words.split()] for words in targets]
    lines.append([sys.executable, "-c", "pass"])
    *ours, bare = quick_medians(lines, cwd=bench.folder, env=env, runs=20 * bench.rounds)
    for (words, target), seconds in zip(targets.items(), ours, strict=True):
        yield Row(names.get(words, f"`xls {words}`"), seconds, "a bare Python", bare, target)
