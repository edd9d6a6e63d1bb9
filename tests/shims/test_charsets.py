"""The view's iconv modules and locales, on a host that has none."""

import shutil

import pytest

from tests.support.views import LIBRARIES, View, output

HEADERS = "#include <langinfo.h>\n#include <locale.h>\n"
IN_THREADS = """pthread_barrier_t ready; int done;
    void *work(void *unused) { pthread_barrier_wait(&ready); return (void *)(long)!(%s); }
    void *watch(void *unused) {
        char **usual = environ; long changes = 0;
        pthread_barrier_wait(&ready);
        while (!__atomic_load_n(&done, __ATOMIC_SEQ_CST))
            changes += *(char **volatile *)&environ != usual;
        return (void *)changes;
    }"""
COUNT_FAULTS = """pthread_t threads[9]; void *faults; long total = 0;
    pthread_barrier_init(&ready, 0, 9);
    for (int i = 0; i < 9; i++) pthread_create(&threads[i], 0, i < 8 ? work : watch, 0);
    for (int i = 0; i < 9; i++) {
        done = i == 8; pthread_join(threads[i], &faults); total += (long)faults;
    }
    printf("%ld\\n", total); fflush(0);"""
CONVERTS = 'iconv_open("UTF-16", "UTF-8") != (iconv_t)-1'


def make_view(home):
    view = View(home)
    modules = view.libraries / "gconv"
    modules.mkdir()
    shutil.copy(f"/{LIBRARIES}/gconv/UTF-16.so", modules)
    (modules / "gconv-modules").write_text("module INTERNAL UTF-16// UTF-16 1\n")
    shutil.copytree("/usr/lib/locale/C.utf8", view.path / "usr/lib/locale/C.utf8")
    view.table({}, decoding=["usr/bin/decoder"])
    return view


@pytest.fixture
def view(tmp_path):
    return make_view(tmp_path / "it's a [home]")


def on_bare_host(view, program, **env):
    root = ["/usr/bin/bwrap", "--proc", "/proc", "--bind", view.store, view.store]
    for path in (f"/{LIBRARIES}", "/lib64", f"/{LIBRARIES.removeprefix('usr/')}", "/usr/bin/env"):
        root += ["--ro-bind", path, path]
    return output(*root, "--tmpfs", f"/{LIBRARIES}/gconv", program, env=env)


def test_iconv_finds_the_views_modules_and_leaves_no_variable(view):
    body = f'printf("%d\\n", {CONVERTS}); puts(getenv("GCONV_PATH") ?: "unset");'
    assert on_bare_host(view, view.program(body)) == ["1", "unset"]


def test_setlocale_finds_the_views_locale_and_leaves_no_variable(view):
    body = 'puts(setlocale(LC_ALL, "C.UTF-8")); puts(getenv("LOCPATH") ?: "unset");'
    assert on_bare_host(view, view.program(body, above=HEADERS)) == ["C.UTF-8", "unset"]


@pytest.mark.parametrize("work", [CONVERTS, 'newlocale(LC_ALL_MASK, "", 0)'])
def test_threads_are_served_with_no_change_to_the_environment_among_them(view, work):
    body = f'{COUNT_FAULTS} execl("/usr/bin/env", "env", NULL);'
    program = view.program(body, above=HEADERS + IN_THREADS % work)
    for _ in range(5):
        faults, *inherited = on_bare_host(view, program, LANG="C.UTF-8")
        assert faults == "0" and "/store/" not in "".join(inherited)


@pytest.mark.parametrize(
    ("home", "name", "charset"),
    [
        ("hömé", "decoder", "UTF-8"),
        ("hömé", "other", "ANSI_X3.4-1968"),
        ("home", "decoder", "ANSI_X3.4-1968"),
    ],
)
def test_only_a_program_that_could_not_read_its_own_path_leaves_ascii(
    tmp_path, home, name, charset
):
    view = make_view(tmp_path / home)
    above = f'{HEADERS}void *work(void *unused) {{ setlocale(LC_ALL, ""); }}'
    body = """pthread_t thread; pthread_create(&thread, 0, work, 0); pthread_join(thread, 0);
        puts(nl_langinfo(CODESET)); puts(setlocale(LC_COLLATE, 0));"""
    program = view.program(body, name=name, above=above)
    for variables in ({}, {"LC_ALL": "C"}, {"LANG": "xx_XX.UTF-8"}):
        assert output(program, env=variables) == [charset, "C"]
        assert on_bare_host(view, program, **variables) == [charset, "C"]
