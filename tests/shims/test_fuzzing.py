"""The launcher and the mender, under sanitizers, on damaged copies of real input."""

import random
import struct
import tomllib
from contextlib import suppress

import pytest

from shims.build import PROGRAMS
from tests.support.command import Xls, run, script
from tests.support.sanitizers import OPTIONS, ROUNDS, mutated, sanitized

HEADER = 20
SIZE_AT, COUNT_AT = 12, 16
BYTES = b"\0\1$=:9klhu\xff"


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    user = Xls(tmp_path_factory.mktemp("fuzzing"))
    tree = user.cwd / "tree"
    run(["install", "-D", "/bin/true", tree / "bin/true"])
    script(tree / "bin/text", f"{tree}", f"{tree}/bin/true")
    user.ingest(tree, "a", "1", "--set", "PATH=${PREFIX}:$$", "--set", "B=${XLINGS_DATA}")
    user("install", "a")
    for name, files in PROGRAMS.items():
        sanitized(user.home / ".xls" / name, files)
    return user


@pytest.fixture
def table(user):
    """Its commands are `text` and `true`. The record of `true` ends the file."""
    path = user.home / "envs/default/current/table"
    sound = path.read_bytes()
    path.chmod(0o644)
    yield path
    path.write_bytes(sound)


def outcome(user, file, content, *command):
    """The code of the one error, or "ran". Anything else, such as a sanitizer's report, fails."""
    file.write_bytes(content)
    done = user.run(*command, status=None, env=OPTIONS, timeout=20)
    if done.returncode == 0:
        return "ran"
    assert done.stderr.startswith("error[") and "Sanitizer" not in done.stderr, (content, done)
    return done.stderr.removeprefix("error[").partition("]")[0]


def with_number(table, offset, number):
    return table[:offset] + struct.pack("<I", number) + table[offset + 4 :]


def with_true_size(table):
    """Without this, the size in the header would catch nearly all damage before other checks."""
    return with_number(table, SIZE_AT, len(table)) if len(table) >= COUNT_AT else table


def damaged_tables(sound):
    """Each breaks one rule of the format, at or near the limit that the rule sets."""
    size = len(sound)
    for end in (0, 7, 8, 11, 15, 16, 19, HEADER, HEADER + 1, HEADER + 7, *range(size - 4, size)):
        yield with_true_size(sound[:end])
    yield b"XLSTABLF" + sound[8:]
    for wrong_size in (0, size - 1, size + 1):
        yield with_number(sound, SIZE_AT, wrong_size)
    for count in ((size - HEADER + 3) // 4, size, 2**30, 2**32 - 1):
        yield with_number(sound, COUNT_AT, count)
    for offset in (size, size + 1, 2**31, 2**32 - 1):
        yield with_number(sound, HEADER + 4, offset)
    before, name, record = sound.rpartition(b"\0true\0")
    fields = record.split(b"\0")
    for letter in (b"x", b"n"):
        others = [field for field in fields if not field.startswith(letter)]
        yield with_true_size(before + name + b"\0".join(others))
    for field in (b"sNAME", b"sA=$", b"sA=${OTHER}", b"k", b"k12"):
        yield with_true_size(sound[:-1] + field + b"\0\0")


def test_the_launcher_refuses_a_table_that_breaks_any_rule_of_the_format(user, table):
    sound, shim = table.read_bytes(), user.home / "shims/true"
    assert outcome(user, table, sound, shim) == "ran"
    assert outcome(user, table, with_number(sound, 8, 2), shim) == "newer-format"
    for damaged in damaged_tables(sound):
        assert outcome(user, table, damaged, shim) == "damaged-table", damaged


def test_the_launcher_survives_random_damage_to_a_table(user, table):
    chance, sound, outcomes = random.Random(0), table.read_bytes(), set()
    for _ in range(ROUNDS):
        mutant = mutated(sound, chance, BYTES)
        if chance.random() < 0.3:
            offset = chance.choice([COUNT_AT, HEADER, HEADER + 4])
            mutant = with_number(mutant, offset, chance.randrange(2 * len(sound)))
        shim = user.home / "shims" / chance.choice(["text", "true"])
        outcomes.add(outcome(user, table, with_true_size(mutant), shim))
    assert outcomes >= {"ran", "damaged-table"}


def test_the_mender_survives_random_damage_to_a_list_of_sites(user):
    (sites,) = user.home.glob("store/a/1-*/.xls/sites")
    command = [user.home / ".xls/xls-mend", "check", user.home, sites.parents[1]]
    chance, sound = random.Random(0), sites.read_bytes()
    sites.chmod(0o644)
    for end in (0, len(sound) - 1, sound.rindex(b"\0", 0, -1) + 1):
        assert outcome(user, sites, sound[:end], *command) == "damaged-entry"
    mutants = (mutated(sound, chance, BYTES) for _ in range(ROUNDS))
    assert {outcome(user, sites, one, *command) for one in mutants} >= {"ran", "damaged-entry"}


PROJECT = b"""tools.a = '1'
[config.mirrors] # [env]
'http://a' = \"""http://b\"""
[config.conda]
channels = ['a', '''b''']
[env]
A = "\\""
[host]
[platform]
linux = { env.B = '#' }
"""


def test_no_random_edit_of_a_project_changes_a_variable_unnoticed(user):
    def decisive(text):
        document = tomllib.loads(text.decode(errors="surrogateescape"))
        return [document.get(key) for key in ("tools", "env", "platform")]

    file = user.folder / "project/xls.toml"
    file.parent.mkdir()
    file.write_bytes(PROJECT)
    user("install", cwd=file.parent)
    command = ["/bin/sh", "-c", f"cd {file.parent} && exec {user.home}/shims/true"]
    chance, outcomes = random.Random(0), set()
    for _ in range(ROUNDS):
        mutant = mutated(PROJECT, chance, b"\"'\\#[]{}=.,\n a\xff")
        outcomes.add(result := outcome(user, file, mutant, *command))
        with suppress(tomllib.TOMLDecodeError):
            assert result != "ran" or decisive(mutant) == decisive(PROJECT), mutant
    assert outcomes == {"ran", "stale-project"}
