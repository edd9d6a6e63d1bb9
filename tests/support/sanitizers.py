"""The C programs under AddressSanitizer and UBSan, and seeded damage for them to read."""

import os

from shims.build import SOURCES
from tests.support.command import run

ROUNDS = int(os.environ.get("XLS_FUZZ_ROUNDS", "100"))
SANITIZE = ["-DXLS_HOSTED", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
OPTIONS = {"ASAN_OPTIONS": "detect_leaks=0:verify_asan_link_order=0:symbolize=0"}


def sanitized(output, files, *flags):
    """`files` count from shims/."""
    output.unlink(missing_ok=True)
    run(["gcc", *SANITIZE, *flags, *files, "-o", output], cwd=SOURCES)
    return output


def mutated(original, chance, alphabet):
    """A few bytes are replaced, and now and then the end is cut off."""
    mutant = bytearray(original)
    for _ in range(chance.randint(1, 3)):
        mutant[chance.randrange(len(mutant))] = chance.choice(alphabet)
    if chance.random() < 0.1:
        del mutant[chance.randrange(len(mutant)) :]
    return bytes(mutant)
