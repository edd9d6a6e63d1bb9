"""Resolving, and how each cost grows at ten times the size."""

import os
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec

from bench import inputs
from bench.dispatch import project_with
from bench.timing import Bench, Contender, Row, medians, quick_medians
from xls.envs.generation import Contents, Tool
from xls.fs.host import host_platform
from xls.home import Home
from xls.model.details import Details
from xls.model.report import Reporter
from xls.share.keyring import Keyring
from xls.sources.repository import index
from xls.store.transaction import Transaction, draft


def _generated_graph(count: int) -> dict[int, list[int]]:
    """Each package needs up to four below it, most often the popular ones at the bottom."""
    chance = random.Random(count)
    return {
        n: sorted({int(n * chance.random() ** 3) for _ in range(4 if n else 0)})
        for n in range(count)
    }


def _signed_repository(folder: Path, home: Path, count: int) -> None:
    """Only its indexes: resolving fetches no package."""
    signers = [Keyring(home / ".xls").signer("bench")]
    (folder / "index").mkdir(parents=True)
    (folder / index.CONFIG).write_text('{"format": 1}')
    for number, needs in _generated_graph(count).items():
        releases = []
        for version in "123":
            references = tuple(f"p{need}/{version}-{need:032x}" for need in needs)
            identity = f"p{number}", version, host_platform().name, f"{number:032x}" * 2
            build = index.Build(*identity, references, "0" * 64, 1)
            releases.append(index.Release(build, (), msgspec.Raw(b"{}")).signed_by(signers))
        (folder / index.index_path(f"p{number}")).write_bytes(
            index.seal(index.Index(f"p{number}"), releases, signers)
        )


def resolve(bench: Bench) -> Iterator[Row]:
    home, repository = bench.fresh("home"), bench.fresh("repository")
    key = bench.xls(home, "key", "generate", "bench")

    def locking(tools: list[str]) -> float:
        (project := bench.fresh("project")).mkdir()
        (project / "xls.toml").write_text("\n".join(["[tools]", *tools]))
        run = Contender(
            lambda: bench.xls(home, "lock", cwd=project),
            lambda: (project / "xls.lock").unlink(missing_ok=True),
        )
        return medians([run], bench.rounds)[0]

    tools = ['gcc = "15"', *(f'{name} = "*"' for name in ("cmake", "git", "python", "zlib"))]
    yield Row(
        "`lock` of five tools against Debian's full index", locking(tools), "the budget", 1.0, 1.0
    )
    _signed_repository(repository, home, 10_000)
    bench.xls(home, "repo", "add", "generated", repository, "--key", key)
    seconds = locking([f'p{9999 - n} = "<3"' for n in range(5)])
    yield Row(
        "`lock` of five tools in a signed repository of 10,000", seconds, "the budget", 1.0, 1.0
    )


def _replaced_by(new: Contents, old: Contents) -> Contents:
    return new


def _filled(path: Path, entries: int, generations: int) -> None:
    home = Home(path, Reporter(), host_platform())
    with Transaction(home.store) as transaction:
        drafts = []
        for number in range(entries):
            (tree := transaction.tree()).write("data", str(number).encode())
            drafts.append(draft(home.store, tree, f"filler{number}", "1", Details()))
        stored = transaction.commit(drafts)
        for entry in stored[:generations]:
            contents = Contents((Tool(entry.name, entry.id),))
            home.envs.change(home.envs["default"], partial(_replaced_by, contents), reason="bench")


def growth(bench: Bench) -> Iterator[Row]:
    """Linear growth gives a ratio of 10, and none a ratio of 1."""
    trees = [inputs.tree(bench.fresh("tree"), files, files * 1000) for files in (430_000, 43_000)]
    named = ["--name", "tree", "--version", "1"]

    def ingest(tree: Path) -> None:
        bench.xls(bench.fresh("home"), "ingest", tree, *named)

    runs = [Contender(partial(ingest, tree), os.sync) for tree in trees]
    large, small = medians(runs, 1)
    yield Row("`ingest` of 430,000 small files", large, "43,000", small, 10.5)

    homes, tool = [bench.fresh("home"), bench.fresh("home")], inputs.no_ops(bench.fresh("tool"), 10)
    for home, scale in zip(homes, (10, 1), strict=True):
        _filled(home, 1000 * scale, 100 * scale)
    work, peer = "with 10,000 entries and 1,000 generations", "a tenth of each"
    for words in ("list", "install filler0", "env history", "gc --dry-run", "verify"):
        runs = [Contender(partial(bench.xls, home, *words.split())) for home in homes]
        large, small = medians(runs, 3)
        yield Row(f"`xls {words}` {work}", large, peer, small, 10)
    for home in homes:
        project_with(bench, home, tool)
        bench.xls(home, "install", "nop")
    large, small = quick_medians(
        [[home / "shims/nop"] for home in homes], cwd=bench.folder, env={}, runs=2000
    )
    yield Row(f"a shim {work}", large, peer, small, 1.1)
