"""A scientific environment from a channel on disk, beside micromamba and pixi."""

import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from rattler.index import index_fs

from bench.storage import peak_megabytes
from bench.timing import XLS, Bench, Contender, Row, Word, call, medians
from xls.fs.host import host_platform
from xls.sources.conda.solver import wait_for

PYTHON = "3.12"
PACKAGES = ("numpy", "scipy", "pandas", "matplotlib-base", "scikit-learn", "jupyterlab")
_NO_NETWORK = ("unshare", "--map-current-user", "--net")
_JOB = "import pandas, scipy.stats, sklearn.svm; print(pandas.Series([20, 22]).sum())"


def _micromamba(root: Path, prefix: Path, channel: Word, *words: str) -> list[Word]:
    only = ("--override-channels", "--channel", channel)
    places = ("--root-prefix", root, "--prefix", prefix)
    return [
        "env",
        f"CONDA_PKGS_DIRS={root}/pkgs",
        "micromamba",
        "create",
        "-qy",
        *places,
        *only,
        *words,
    ]


def _channel(bench: Bench) -> tuple[Path, int]:
    """It holds what the environment needs, and how many packages that is."""
    channel, root = bench.fresh("channel"), bench.fresh("micromamba")
    wanted = ("--download-only", f"python={PYTHON}", *PACKAGES)
    call(*_micromamba(root, root / "unused", "conda-forge", *wanted))
    records = list(root.rglob("info/repodata_record.json"))
    for listed in records:
        record = json.loads(listed.read_text())
        (channel / record["subdir"]).mkdir(parents=True, exist_ok=True)
        (listed.parents[2] / record["fn"]).rename(channel / record["subdir"] / record["fn"])
    wait_for(index_fs(channel))
    return channel, len(records)


class _Trial:
    """Each contender's latest folder holds its caches and its projects."""

    def __init__(self, bench: Bench, channel: Path) -> None:
        self._bench, self._channel = bench, channel
        self._seed, self._peers = bench.fresh("seed"), bench.fresh("peers")
        self._latest = {"xls": self._seed}
        call(*_micromamba(self._peers, self._peers / "env", "conda-forge", "pixi"))
        call(XLS, "install", "c-runtime", env=self._variables())
        call(XLS, "remove", "c-runtime", env=self._variables())

    def _variables(self) -> dict[str, str]:
        folder = self._latest["xls"]
        own = {"XLS_SOURCES": "debian,conda", "XLS_CONDA_CHANNELS": str(self._channel)}
        return self._bench.env(folder / "home") | own | {"XLS_CACHE_DIR": str(folder / "cache")}

    def empty(self, name: str) -> None:
        """xls keeps the C library and Debian's index, as the others have the host's C library."""
        self._latest[name] = self._bench.fresh(name)
        if name == "xls":
            call("cp", "-a", self._seed, self._latest[name])
            call(XLS, "list", env=self._variables())  # The first command mends the copy.
        os.sync()

    def _project(self, file: str, text: str) -> Path:
        folder = self._bench.fresh("project")
        folder.mkdir()
        (folder / file).write_text(text)
        return folder

    def _xls_project(self) -> Path:
        lines = [f'"conda:python" = "{PYTHON}"', *(f'"conda:{one}" = "*"' for one in PACKAGES)]
        return self._project("xls.toml", "\n".join(["[tools]", *lines]))

    def xls(self, *within: Word) -> Path:
        folder = self._xls_project()
        call(*_NO_NETWORK, *within, XLS, "install", env=self._variables(), cwd=folder)
        return folder

    def peak_memory(self) -> float:
        home, project = self._latest["xls"] / "home", self._xls_project()
        return peak_megabytes(self._bench, home, "install", cwd=project, **self._variables())

    def micromamba(self) -> None:
        root, prefix = self._latest["micromamba"], self._bench.fresh("prefix")
        call(*_NO_NETWORK, *_micromamba(root, prefix, self._channel, f"python={PYTHON}", *PACKAGES))

    def pixi(self) -> None:
        platform = {"x86_64": "linux-64", "aarch64": "linux-aarch64"}[host_platform().machine]
        head = f'[workspace]\nchannels = ["{self._channel.as_uri()}"]\nplatforms = ["{platform}"]'
        lines = [
            head,
            "[dependencies]",
            f'python = "{PYTHON}.*"',
            *(f'{one} = "*"' for one in PACKAGES),
        ]
        folder = self._project("pixi.toml", "\n".join(lines))
        env = {"PIXI_CACHE_DIR": str(self._latest["pixi"])}
        call(*_NO_NETWORK, self._peers / "env/bin/pixi", "install", env=env, cwd=folder)

    def check(self, project: Path) -> None:
        python = self._latest["xls"] / "home/shims/python"
        if call(python, "-c", _JOB, cwd=project) != "42":
            sys.exit("the environment that xls has made does not work")


def install(bench: Bench) -> Iterator[Row]:
    if not (shutil.which("micromamba") and shutil.which("strace")):
        sys.exit("this part needs micromamba and strace on PATH")
    channel, count = _channel(bench)
    trial = _Trial(bench, channel)
    runs: dict[str, Callable[[], object]] = {
        "xls": trial.xls,
        "micromamba": trial.micromamba,
        "pixi": trial.pixi,
    }

    cold = [Contender(run, partial(trial.empty, name)) for name, run in runs.items()]
    ours, *theirs = medians(cold, bench.rounds)
    for peer, seconds in zip(list(runs)[1:], theirs, strict=True):
        yield Row(
            f"a project of {count} conda packages, from archives", ours, f"`{peer}`", seconds, 1.0
        )
    again, *theirs = medians([Contender(run, os.sync) for run in runs.values()], bench.rounds)
    for peer, seconds in zip(list(runs)[1:], theirs, strict=True):
        yield Row("a second project with the same packages", again, f"`{peer}`", seconds, 0.5)

    trial.empty("xls")
    log = bench.fresh("strace")
    tracing = ("strace", "-f", "--seccomp-bpf", "-T", "-e", "trace=syncfs,fsync,fdatasync")
    trial.check(trial.xls(*tracing, "-o", log))
    syncing = sum(map(float, re.findall(r"<([\d.]+)>$", log.read_text(), re.M)))
    yield Row("of the first project's time, syncing", syncing, "all of it", ours)
    trial.empty("xls")
    yield Row("peak memory of the first project", trial.peak_memory(), "the budget", 500, 1.0, "MB")
