"""The mapper and the auditor, under sanitizers, on seeded paths, names and damaged tables."""

import posixpath
import random

import pytest

from shims.build import LIBRARIES as SOURCES_OF
from shims.build import library_flags
from tests.support.command import run, write
from tests.support.elves import cc, library
from tests.support.sanitizers import OPTIONS, ROUNDS, mutated, sanitized
from tests.support.views import LIBRARIES, PRELUDE, View
from xls.model.names import AUDITOR, MAPPER, RUNTIME_FOLDER
from xls.relocate.path_table import PATH_TABLE

PRIVATE = "/usr/share/xls-test"
ALIAS = "/proc/self/fd/199/store"
# Each line gets a block of just its size, so that a read past either end is seen.
EACH_LINE = """char *read = 0; size_t room; ssize_t size;
    while ((size = getline(&read, &room, stdin)) > 0) { try(strndup(read, size - 1)); }"""
TRY_PATH = """void try(char *path) {
    char *roots[] = {path, path, 0}, *words[] = {"true", path, 0}, *variables[] = {0, path, 0};
    char content[8] = ""; struct stat status; glob_t found; FTS *walk; int child;
    int fd = open(path, O_RDONLY);
    if (fd >= 0) { read(fd, content, 4); close(fd); }
    puts(strcmp(content, "ours") ? "other" : "ours");
    stat(path, &status); access(path, W_OK); free(realpath(path, 0));
    /* glibc's glob recurses once for each slash, until the stack ends. */
    if (!strstr(path, "////////") && !glob(path, GLOB_BRACE, 0, &found)) globfree(&found);
    if (*path && (walk = fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR, 0))) fts_close(walk);
    asprintf(variables, "MYPATH=%s:%s", path, path);
    execve("/xls-test/absent", words, variables);
    execve("/xls-test/sh", (char *[]){"sh", "-c", path, 0}, variables);
    setenv("PATH", path, 1); execvp("xls-absent", words);
}"""
TRY_NAME = """#include <link.h>
struct link_map *askers[3];
void try(char *line) {
    uintptr_t cookie = (uintptr_t)askers[line[0] - '0'];
    char *name = strdup(line + 2), *answer = la_objsearch(name, &cookie, 1 << (line[1] - '0'));
    puts(answer == name ? "same" : answer);
}"""


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    made = View(tmp_path_factory.mktemp("fuzzing") / "it's a [home]")
    made.write(f"{PRIVATE[1:]}/data", "ours")
    made.write(f"{PRIVATE[1:]}/sub/other", "more")
    return made


@pytest.fixture(scope="module")
def mapped_program(view):
    sanitized(view.store / RUNTIME_FOLDER / MAPPER, SOURCES_OF[MAPPER], *library_flags(MAPPER))
    return view.program(EACH_LINE, "-fsanitize=address,undefined", above=TRY_PATH)


def random_path(chance, starts, parts):
    count = chance.choice([0, 1, 1, 2, 2, 3, 5])
    return "/".join([chance.choice(starts), *chance.choices(parts, k=count)])


def paths(chance, view, count):
    starts = [PRIVATE, PRIVATE, f"/{PRIVATE}", "/usr/share", "/lib", "/etc", "", ALIAS, "-f/usr"]
    starts += [f"A={PRIVATE}", f"{ALIAS}/tool/{view.path.name}{PRIVATE}", PRIVATE + "/" * 4070]
    parts = ["data", "data", "sub", "xls-test", "..", ".", "", "d*", "[", "{a,b}", "\\", ":", "'"]
    parts += ["x" * 255, "y" * 4096, "é"]
    return [random_path(chance, starts, parts) for _ in range(count)]


def answers(program, lines, *words):
    done = run([program, *words], input="".join(f"{line}\n" for line in lines), env=OPTIONS)
    assert done.stderr == "" and done.stdout.count("\n") == len(lines)
    return done.stdout.splitlines()


def test_the_mapper_serves_a_file_by_just_the_paths_that_lead_to_it(view, mapped_program):
    view.table({"usr/bin/tool": [PRIVATE[1:]]})
    asked = paths(random.Random(0), view, 20 * ROUNDS)
    said = answers(mapped_program, asked)
    assert said.count("ours") > ROUNDS // 4
    for path, answer in zip(asked, said, strict=True):
        plain = path.removeprefix(f"{ALIAS}/tool/{view.path.name}")
        if answer == "ours":
            assert posixpath.normpath(f"///{plain}") == f"{PRIVATE}/data", path
        else:
            assert plain != f"{PRIVATE}/data"


def test_the_mapper_survives_random_damage_to_its_table(view, mapped_program):
    view.table({"usr/bin/a": ["usr/lib/a"], "usr/bin/tool": [PRIVATE[1:]]}, hidden=["etc/a"])
    table, chance = view.path / PATH_TABLE, random.Random(0)
    sound, said = table.read_bytes(), set()
    cut = [sound[:end] for end in (0, 5, 11, 12, 13, len(sound) - 2, len(sound) - 1)]
    for mutant in [*cut, *(mutated(sound, chance, b"\0\0/pvh\xff") for _ in range(ROUNDS // 2))]:
        table.write_bytes(mutant)
        said.add(answers(mapped_program, [f"{PRIVATE}/data", *paths(chance, view, 5)])[0])
    assert said == {"ours", "other"}


def test_the_auditor_answers_with_the_name_itself_or_a_file_of_that_name(view, tmp_path):
    """The loader keeps an auditor apart from any sanitizer, so a program plays the loader."""
    view.take_from_host("libm.so.6")
    library(view.libraries, "greet")
    library(tmp_path / "own", "greet")
    folders = ["", "$ORIGIN", "${ORIGIN}/own", "$ORIGIN" + "/x" * 1100, "/usr/lib", "/" * 2040, ""]
    runpath = f"-Wl,--enable-new-dtags,-rpath,{':'.join(folders)}"
    foreign = cc(tmp_path / "foreign.so", "", "-shared", runpath)
    stored = cc(view.libraries / "stored.so", "", "-shared", runpath)
    main = f"""int main(int argc, char **argv) {{
        uintptr_t cookie;
        la_objopen(&(struct link_map){{.l_name = strdup(argv[1])}}, 0, &cookie);
        for (int i = 0; i < 3; i++) askers[i] = dlopen(i ? argv[i + 1] : 0, RTLD_NOW);
        {EACH_LINE}
    }}"""
    loader = write(tmp_path / "loader.c", PRELUDE + TRY_NAME + main)
    program = sanitized(tmp_path / "loader", [loader, *SOURCES_OF[AUDITOR]], "-w", "-DXLS_LIBRARY")

    chance = random.Random(0)
    starts = ["libm.so.6", "libgreet.so.1", "", ".", "/usr/lib", f"/{LIBRARIES}", "//lib"]
    parts = ["libm.so.6", "libgreet.so.1", "gconv", "absent", *("x" * n for n in (1900, 2047))]
    names = [random_path(chance, starts, parts) for _ in range(20 * ROUNDS)]
    names += ["x" * size for size in range(1850, 2060)]  # Around the size of its buffer.
    asked = [f"{chance.randrange(3)}{chance.choice('0001236')}{name}" for name in names]
    mapper = f"{view.path}/usr/bin/../../../../{RUNTIME_FOLDER}/{MAPPER}"
    said = answers(program, asked, mapper, foreign, stored)
    assert {"same", "", f"{view.libraries}/libm.so.6"} <= set(said)
    for name, answer in zip(names, said, strict=True):
        assert answer in ("same", "") or answer == f"{view.libraries}/{posixpath.basename(name)}"
