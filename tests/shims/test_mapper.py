import os
import shutil
import subprocess

import pytest

from tests.support.elves import cc, library
from tests.support.views import LIBRARIES, View
from xls.model.names import AUDITOR, MAPPER
from xls.relocate.path_table import PATH_TABLE
from xls.store import programs

DATA = "/usr/share/xls-test/data"
CAT = """for (int i = 1; i < argc; i++) {
    char line[99] = ""; FILE *f = fopen(argv[i], "r");
    puts(f ? strtok(fgets(line, 99, f), "\\n") : strerror(errno));
}"""


@pytest.fixture
def view(tmp_path):
    made = View(tmp_path / "it's a [home]")
    made.write(DATA[1:], "ours\n")
    made.table({"usr/bin/tool": ["usr/share/xls-test"]})
    return made


def output(*words, env=None):
    done = subprocess.run(words, env=env or {}, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_the_libraries_need_no_library_and_no_symbol_version():
    for name in (MAPPER, AUDITOR):
        tags = "".join(output("/usr/bin/readelf", "-d", programs.shipped(name)))
        assert "NEEDED" not in tags and "VER" not in tags


@pytest.mark.parametrize(
    "flags", [["-no-pie"], ["-O2", "-D_FORTIFY_SOURCE=2", "-D_FILE_OFFSET_BITS=64"]]
)
def test_every_family_of_calls_reaches_the_view_and_keeps_errno(view, flags):
    calls = [
        "open(file, argc - 1) > 0",
        "openat(AT_FDCWD, file, argc - 1) > 0",
        "!stat(file, &s) && !lstat(file, &s) && !access(file, R_OK)",
        "!statx(AT_FDCWD, file, 0, 0, &x)",
        "syscall(SYS_openat, AT_FDCWD, file, 0) > 0",
        "opendir(folder) && scandir(folder, &names, 0, 0) == 3",
        "nftw(folder, is_file, 4, 0) == 1",
        "fts_read(fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR, 0))->fts_info == FTS_D",
        '!glob("/usr/share/xls-test/d*", 0, 0, &g)',
        '!access("//usr/bin/../share/./xls-test//data", 0)',
        '!chdir(folder) && !access("data", 0)',
    ]
    body = f"""char *file = "{DATA}", *folder = "/usr/share/xls-test", *roots[] = {{folder, 0}};
        struct stat s; struct statx x; struct dirent **names; glob_t g;
        errno = 77; access(file, 0); printf("%d\\n", errno);
        {"".join(f'if (!({call})) puts("call {n}");' for n, call in enumerate(calls))}
        puts(realpath(file, 0));"""
    above = "int is_file(const char *p, const struct stat *s, int k, struct FTW *f) { return !k; }"
    assert output(view.program(body, *flags, above=above)) == ["77", f"{view.path}{DATA}"]


def test_the_host_comes_first_but_for_a_programs_private_paths(view):
    for path in ("etc/passwd", "etc/xls-test.conf", "etc/xls-hidden", "usr/include/stdio.h"):
        view.write(path, "ours\n")
    view.table({"usr/bin/tool": ["usr/include"]}, hidden=["etc/xls-hidden"])
    asked = ["/etc/passwd", "/etc/xls-test.conf", "/etc/xls-hidden"]
    asked += ["/usr/include/stdio.h", "/usr/include/stdlib.h"]
    absent = os.strerror(2)

    passwd, *rest = output(view.program(CAT), *asked)
    assert passwd.startswith("root:") and rest == ["ours", absent, "ours", absent]
    assert not {"ours", absent} & set(output(view.program(CAT, name="other"), *asked[3:]))


def test_a_link_to_the_program_finds_the_view(view, tmp_path):
    (tmp_path / "link").symlink_to(view.program(CAT))
    assert output(tmp_path / "link", DATA) == ["ours"]


@pytest.mark.parametrize("table", [None, b"", b"xls-paths 2\0\0", b"xls-paths 1\0v/usr"])
def test_without_a_sound_table_a_program_runs_and_nothing_is_mapped(view, table):
    (view.path / PATH_TABLE).unlink()
    if table is not None:
        (view.path / PATH_TABLE).write_bytes(table)
    assert output(view.program(CAT), DATA) == [os.strerror(2)]


def test_the_stores_alias_needs_no_descriptor(view):
    alias = f"/proc/self/fd/199/store/tool/{view.path.name}{DATA}"
    body = f'{CAT} fflush(0); system("/bin/cat {alias}"); execl("/bin/cat", "cat", argv[1], NULL);'
    assert output(view.program(body), alias) == ["ours"] * 3


def test_a_child_of_the_same_home_gets_the_alias_as_it_is(view):
    alias = f"/proc/self/fd/199/store/tool/{view.path.name}{DATA}"
    view.program("puts(argv[1]);", name="xls-echo")
    body = f'system("A=1 xls-echo {alias}"); execlp("xls-echo", "echo", "{alias}", NULL);'
    assert output(view.program(body)) == [alias] * 2


def test_nothing_writes_to_the_view(view):
    calls = [
        "open(file, O_WRONLY) < 0",
        '!fopen(file, "r+")',
        "unlink(file)",
        'rename(file, "/usr/share/xls-test/new")',
        "chmod(file, 0777)",
        'mkdir("/usr/share/xls-test/new", 0777)',
        "truncate(realpath(file, 0), 0)",
    ]
    if os.geteuid() == 0:  # Others are stopped by the folder's mode.
        calls += ['unlinkat(open(folder, 0), "data", 0)', '!chdir(folder) && creat("new", 0) < 0']
    body = f'char *file = "{DATA}", *folder = "/usr/share/xls-test";'
    body += "".join(f'errno = 0; printf("%d\\n", ({call}) && errno == EROFS);' for call in calls)
    assert output(view.program(body)) == ["1"] * len(calls)
    assert os.listdir(view.path / "usr/share/xls-test") == ["data"]


@pytest.mark.parametrize(
    "start",
    [
        'execl("/usr/bin/xls-helper", "helper", "a b", NULL);',
        'execlp("xls-helper", "helper", "a b", NULL);',
        'if (!vfork()) execve("/usr/bin/xls-helper", words, 0); wait(0);',
        'int pid; posix_spawnp(&pid, "xls-helper", 0, 0, words, environ); wait(0);',
        "system(\"xls-helper 'a b' | /bin/cat\");",
        'pclose(popen("exec \\"/usr/bin/xls-helper\\" a\\\\ b", "w"));',
        'execl("/bin/sh", "sh", "-c", "xls-helper \'a b\'", NULL);',
        'execv("/usr/bin/xls-script", (char *[]){"script", 0});',
    ],
)
def test_a_helper_that_only_the_view_has_is_started(view, start):
    view.write("usr/bin/xls-helper", '#!/bin/sh\necho "helped $1"\n', executable=True)
    view.write("usr/bin/xls-script", "#!/usr/bin/xls-helper a b\n", executable=True)
    program = view.program(f'char *words[] = {{"helper", "a b", 0}}; {start}')
    assert output(program) == ["helped a b"]


def test_a_child_of_the_host_gets_private_files_and_nothing_else(view):
    body = f"""char *env[] = {{"A={DATA}", "B=/usr/share/xls-test",
            "MYPATH=/a:/usr/share/xls-test", 0}};
        if (!fork()) execle("/usr/bin/env", "env", NULL, env);
        wait(0); system("/bin/cat '{DATA}'");
        execl("/bin/echo", "echo", "-f{DATA}", "/usr/share/xls-test", "/etc/passwd", NULL);"""
    assert output(view.program(body)) == [
        f"A={view.path}{DATA}",
        "B=/usr/share/xls-test",
        f"MYPATH=/a:{view.path}/usr/share/xls-test",
        "ours",
        f"-f{view.path}{DATA} /usr/share/xls-test /etc/passwd",
    ]


def test_what_the_user_gave_reaches_a_child_unchanged(view):
    program = view.program("execv(argv[1], argv + 1);")
    assert output(program, "/bin/echo", DATA) == [DATA]
    assert output(program, "/usr/bin/env", env={"A": DATA}) == [f"A={DATA}"]


def test_a_variable_that_the_program_changed_is_no_longer_the_users(view):
    program = view.program(f'setenv("A", "{DATA}", 1); execl("/usr/bin/env", "env", NULL);')
    assert output(program, env={"A": "old"}) == [f"A={view.path}{DATA}"]


def test_a_long_list_of_arguments_is_handed_over_from_a_small_stack(view):
    above = f"""char *words[3002] = {{"echo"}};
        void *start(void *unused) {{
            for (int i = 1; i <= 3000; i++) words[i] = "{DATA}";
            execv("/bin/echo", words);
        }}"""
    body = """pthread_t t; pthread_attr_t a; pthread_attr_init(&a);
        pthread_attr_setstacksize(&a, PTHREAD_STACK_MIN);
        pthread_create(&t, &a, start, 0); pthread_join(t, 0);"""
    assert output(view.program(body, above=above)) == [" ".join([f"{view.path}{DATA}"] * 3000)]


def test_dlopen_maps_a_path_and_keeps_its_callers_runpath(view, tmp_path):
    library(tmp_path / "plugins", "inner")
    source = '#include <dlfcn.h>\nint load(void) { return !!dlopen("libinner.so.1", RTLD_NOW); }'
    runpath = f"-Wl,--enable-new-dtags,-rpath,{tmp_path}/plugins"
    cc(view.path / "usr/share/xls-test/module.so", source, "-shared", "-fPIC", runpath)
    body = """int (*load)(void) = dlsym(dlopen("/usr/share/xls-test/module.so", RTLD_NOW), "load");
        printf("%d\\n", load());"""
    assert output(view.program(body)) == ["1"]


def test_iconv_finds_the_views_modules_where_the_host_has_none(view):
    modules = view.libraries / "gconv"
    modules.mkdir()
    shutil.copy(f"/{LIBRARIES}/gconv/UTF-16.so", modules)
    (modules / "gconv-modules").write_text("module INTERNAL UTF-16// UTF-16 1\n")
    body = (
        'printf("%d %d\\n", iconv_open("UTF-16", "UTF-8") != (iconv_t)-1, !getenv("GCONV_PATH"));'
    )
    hidden = ["/usr/bin/bwrap", "--dev-bind", "/", "/", "--tmpfs", f"/{LIBRARIES}/gconv"]
    view.table({"usr/bin/tool": [f"{LIBRARIES}/gconv"]})
    assert output(*hidden, view.program(body)) == ["1 1"]


def test_a_host_with_no_locales_gets_the_views(view):
    shutil.copytree("/usr/lib/locale/C.utf8", view.path / "usr/lib/locale/C.utf8")
    view.table({})
    body = 'printf("%d %d\\n", !!setlocale(LC_ALL, "C.UTF-8"), !getenv("LOCPATH"));'
    program = view.program(body, above="#include <locale.h>")
    root = ["/usr/bin/bwrap", "--proc", "/proc", "--bind", view.store, view.store]
    for folder in (f"/{LIBRARIES}", "/lib64", f"/{LIBRARIES.removeprefix('usr/')}"):
        root += ["--ro-bind", folder, folder]
    assert output(*root, program) == ["1 1"]
