"""The mapper's symbols, against those of real C libraries."""

import pytest

from shims.build import SOURCES, arguments
from tests.support.command import run, write
from tests.support.elves import cc, exported_functions
from tests.support.views import LIBRARIES, View, output
from xls.model.names import MAPPER
from xls.store import programs

OLD_GLOB = """#include <glob.h>
    __asm__(".symver glob,glob@GLIBC_2.2.5");
    int is_there(const char *path, struct stat *status) { status->st_mode = S_IFREG; return 0; }"""
OLD_CALLS = """
    __asm__(".symver posix_spawn,posix_spawn@GLIBC_2.2.5");
    __asm__(".symver posix_spawnp,posix_spawnp@GLIBC_2.2.5");
    __asm__(".symver realpath,realpath@GLIBC_2.2.5");
    __asm__(".symver nftw,nftw@GLIBC_2.2.5");"""
CHANGED_CALLS = """int child; char *words[] = {"plain", 0};
    printf("%d\\n", posix_spawn(&child, "./plain", 0, 0, words, environ)); wait(0);
    printf("%d\\n", posix_spawnp(&child, "./plain", 0, 0, words, environ)); wait(0);
    printf("%d\\n", !realpath(".", 0));
    printf("%d\\n", nftw("plain", (void *)strlen, 1, 1024));"""


def assert_versions_agree(mapper, libc):
    wrappers, real = exported_functions(mapper), exported_functions(libc)
    changed = {name for name in wrappers if len(set(real[name].values())) > 1}
    assert "glob" in changed
    for name, versions in wrappers.items():
        named = {version for version in versions if "GLIBC" in version}
        if name in changed:
            assert named == set(real[name]), name
        elif real[name]:
            offered = {version.lstrip("@") for version in real[name]}
            assert {version.lstrip("@") for version in named} <= offered, name


@pytest.fixture
def view(tmp_path):
    return View(tmp_path / "home")


def test_a_function_that_has_changed_is_wrapped_in_each_of_its_versions():
    assert_versions_agree(programs.shipped(MAPPER), f"/{LIBRARIES}/libc.so.6")


def test_the_versions_are_those_of_aarch64_there(tmp_path):
    words = arguments("aarch64", zig=False)[MAPPER]
    run(["aarch64-linux-gnu-gcc", *words, "-o", tmp_path / MAPPER], cwd=SOURCES)
    assert_versions_agree(tmp_path / MAPPER, "/usr/aarch64-linux-gnu/lib/libc.so.6")


def test_the_versions_are_those_of_the_newest_c_library_too(gcc_home):
    libc = max(gcc_home.glob(f"store/libc6/*/{LIBRARIES}/libc.so.6"))
    assert_versions_agree(programs.shipped(MAPPER), libc)


def test_each_caller_gets_the_version_that_it_was_linked_with(view, tmp_path):
    write(tmp_path / "plain", "exit 0\n").chmod(0o755)
    said = []
    for name, above in (("old", OLD_CALLS), ("new", "")):
        mapped = view.program(CHANGED_CALLS, name=name, above=above)
        said.append(output(view.unmapped(name), cwd=tmp_path))
        assert output(mapped, cwd=tmp_path) == said[-1]
    assert all(old != new for old, new in zip(*said, strict=True))


def test_an_old_glob_is_not_asked_for_a_function_that_it_never_had(view):
    body = """glob_t found = {.gl_stat = is_there};
        printf("%d ", glob("/usr/share/xls-test/a", GLOB_ALTDIRFUNC, 0, &found));
        puts(found.gl_pathv[0]);"""
    view.table({"usr/bin/tool": ["usr/share/xls-test"]})
    assert output(view.program(body, above=OLD_GLOB)) == ["0 /usr/share/xls-test/a"]


def test_a_probe_finds_just_the_functions_that_the_c_library_has(view):
    names = sorted(exported_functions(programs.shipped(MAPPER)))
    above = "int pidfd_spawnp() __attribute__((weak));"
    body = """for (int i = 1; i < argc; i++) if (!dlsym(RTLD_DEFAULT, argv[i])) puts(argv[i]);
        printf("%d\\n", !pidfd_spawnp);"""
    mapped = view.program(body, "-fPIC", above=above)
    assert output(mapped, *names) == output(view.unmapped("tool"), *names)


def test_a_preloaded_library_passes_a_call_on_to_the_mapper(view, tmp_path):
    source = """#define _GNU_SOURCE
        #include <dlfcn.h>
        int stat(char *path, void *to) {
            return ((int (*)(char *, void *))dlsym(RTLD_NEXT, "stat"))(path, to);
        }"""
    preloaded = cc(tmp_path / "preloaded.so", source, "-shared", "-fPIC")
    view.write("usr/share/xls-test", "")
    view.table({})
    program = view.program('struct stat s; printf("%d", stat("/usr/share/xls-test", &s));')
    assert output(program, env={"LD_PRELOAD": str(preloaded)}) == ["0"]
