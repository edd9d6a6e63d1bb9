"""Generated inputs: the same for every run."""

import random
from pathlib import Path

from bench.timing import call


def tree(folder: Path, files: int, size: int) -> Path:
    """Files of log-normal sizes, 20 to a folder; one in ten repeats an earlier one."""
    chance = random.Random(files)
    weights = [chance.lognormvariate(0, 1.8) for _ in range(files)]
    scale, content = size / sum(weights), b""
    for index, weight in enumerate(weights):
        parent = folder / f"share/{index // 2000}/{index // 20}"
        if index % 20 == 0:
            parent.mkdir(parents=True)
        if index % 10 != 9:
            content = b"\0" + chance.randbytes(int(weight * scale))
        (parent / f"file{index}").write_bytes(content)
    return folder


def no_ops(folder: Path, count: int) -> Path:
    """`count` commands, all one dynamically linked program that does nothing."""
    (folder / "bin").mkdir(parents=True)
    (folder / "nop.c").write_text("int main(void) { return 0; }")
    call("cc", "-O2", folder / "nop.c", "-o", folder / "bin/nop")
    for index in range(count - 1):
        (folder / f"bin/nop{index}").hardlink_to(folder / "bin/nop")
    return folder
