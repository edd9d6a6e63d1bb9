"""The C parsers, under AddressSanitizer, on damaged copies of real input."""

import os
import random

import pytest

from shims.build import PROGRAMS
from tests.support.command import CHECKOUT, run, script

ROUNDS = int(os.environ.get("XLS_FUZZ_ROUNDS", "300"))


@pytest.fixture
def entry(xls):
    tree = xls.cwd / "tree"
    run(["install", "-D", "/bin/true", tree / "bin/true"])
    script(tree / "bin/text", f"{tree}", f"{tree}/bin/true")
    stored = xls.ingest(tree, "a", "1", "--set", "PATH=${PREFIX}:$$", "--set", "B=${XLINGS_DATA}")
    xls("install", "a")
    for name, files in PROGRAMS.items():
        (output := xls.home / ".xls" / name).unlink()
        flags = ["-DXLS_HOSTED", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        run(["gcc", *flags, *(CHECKOUT / "shims" / file for file in files), "-o", output])
    return stored


def survives(user, file, *command):
    """Each run ends well or with one of our errors, and both happen."""
    chance, original, refused = random.Random(0), file.read_bytes(), set()
    file.chmod(0o644)
    for _ in range(ROUNDS):
        mutant = bytearray(original)
        for _ in range(chance.randint(1, 3)):
            mutant[chance.randrange(len(mutant))] = chance.choice(b"\0\1$=:9klhu\xff")
        file.write_bytes(
            mutant[: chance.choice([len(mutant)] * 9 + [chance.randrange(len(mutant))])]
        )
        done = user.run(*command, status=None, env={"ASAN_OPTIONS": "detect_leaks=0"}, timeout=20)
        assert done.returncode == 0 or done.stderr.startswith("error["), (
            bytes(mutant),
            done.stderr,
        )
        refused.add(bool(done.returncode))
    return refused == {True, False}


def test_the_launcher_survives_a_damaged_table(xls, entry):
    assert survives(xls, xls.home / "envs/default/current/table", xls.home / "shims/text")


def test_the_mender_survives_a_damaged_list_of_sites(xls, entry):
    assert survives(xls, entry / ".xls/sites", xls.home / ".xls/xls-mend", "check", xls.home, entry)
