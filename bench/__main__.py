"""Runs xls beside its peers, and prints medians and ratios as a Markdown table."""

import argparse
import compileall
import html
import shutil
import sys
import tempfile
from pathlib import Path

import xls
from bench import cabin, conda, dispatch, growth, indexes, npm, pypi, remote, storage, toolchain
from bench.timing import Bench, Row
from xls.fs.files import remove_tree

PARTS = {
    "shim": dispatch.shim,
    "commands": dispatch.commands,
    "ingest": storage.ingest_and_verify,
    "install": toolchain.install,
    "pypi": pypi.install,
    "npm": npm.install,
    "conda": conda.install,
    "cabin": cabin.build,
    "remote": remote.build,
    "mend": toolchain.mend,
    "resolve": growth.resolve,
    "memory": storage.memory,
    "indexes": indexes.memory,
    "sharing": toolchain.sharing,
    "growth": growth.growth,
}
PEERS = {
    "hyperfine": "hyperfine",
    "nix-store": "nix-bin",
    "ostree": "ostree",
    "npm": "npm",
    "cc": "gcc",
    "c++": "g++",
    "cmake": "cmake",
    "ninja": "ninja-build",
}


def chart(rows: list[Row]) -> str:
    """A bar for each ratio to a peer that has a target, with a mark at the target."""
    shown = [row for row in rows if row.target and row.target < 2 and row.peer[0] in "`d"]
    left, scale, step = 400, 190, 26
    parts = [
        '<text x="8" y="18">Time as a ratio to the peer; shorter is faster. The mark is the target.</text>'
    ]
    for index, row in enumerate(shown):
        assert row.target
        y, end, mark = 32 + step * index, left + scale * row.ratio, left + scale * row.target
        colour = "#2a7f62" if row.ratio <= row.target else "#c2571a"
        parts += [
            f'<text x="{left - 8}" y="{y + 13}" text-anchor="end">{html.escape(row.work.replace("`", ""))}</text>',
            f'<rect x="{left}" y="{y}" width="{end - left:.0f}" height="17" fill="{colour}"/>',
            f'<rect x="{mark:.0f}" y="{y - 3}" width="2" height="23"/>',
            f'<text x="{max(end, mark) + 8:.0f}" y="{y + 13}">{row.ratio:.2f} x {row.peer.replace("`", "")}</text>',
        ]
    size = f'width="940" height="{40 + step * len(shown)}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write an SVG chart here")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part called {min(unknown)}")
    if missing := [package for program, package in PEERS.items() if not shutil.which(program)]:
        sys.exit(f"the benchmarks need: apt-get install {' '.join(missing)}")
    # pip compiles what it installs, but a checkout under PYTHONDONTWRITEBYTECODE has no bytecode.
    compileall.compile_dir(Path(xls.__file__).parent, quiet=1)
    folder, rows = Path(tempfile.mkdtemp(prefix="xls-bench-")), []
    print("| work | xls | peer | its figure | ratio | target |\n|---|---|---|---|---|---|")
    try:
        bench = Bench(folder, options.rounds)
        for name in options.parts or PARTS:
            for row in PARTS[name](bench):
                rows.append(row)
                print(row, flush=True)
    finally:
        remove_tree(folder)
    if options.chart:
        options.chart.write_text(chart(rows))


main()
