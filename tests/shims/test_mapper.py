import json
import os

import pytest

from tests.support.elves import cc, library
from tests.support.views import View, output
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


def test_the_libraries_need_no_library_and_no_symbol_version():
    for name in (MAPPER, AUDITOR):
        tags = "".join(output("/usr/bin/readelf", "-d", programs.shipped(name)))
        assert "NEEDED" not in tags and "VERNEED" not in tags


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

    compiled_in = f"argv = (char *[]){{0, {json.dumps(asked)[1:-1]}}}; argc = 6; {CAT}"
    passwd, *rest = output(view.program(compiled_in))
    assert passwd.startswith("root:") and rest == ["ours", absent, "ours", absent]
    assert not {"ours", absent} & set(output(view.program(compiled_in, name="other"))[3:])


def test_a_file_of_the_host_that_the_user_names_is_the_hosts(view):
    view.write("usr/include/stdio.h", "ours\n")
    view.table({"usr/bin/tool": ["usr/include"]})
    asked = ["/usr/include/stdio.h", "/usr/include/stdlib.h"]
    assert output(view.program(CAT), *asked) == output("/usr/bin/head", "-qn1", *asked)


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
    body = f'execlp("xls-echo", "echo", "{alias}", NULL);'
    assert output(view.program(body)) == [alias]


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
        wait(0);
        execl("/bin/echo", "echo", "-f{DATA}", "/usr/share/xls-test", "/etc/passwd", NULL);"""
    assert output(view.program(body)) == [
        f"A={view.path}{DATA}",
        "B=/usr/share/xls-test",
        f"MYPATH=/a:{view.path}/usr/share/xls-test",
        f"-f{view.path}{DATA} /usr/share/xls-test /etc/passwd",
    ]


SHELLS = [
    "system(line);",
    'pclose(popen(line, "w"));',
    'execl("/bin/sh", "sh", "-c", line, NULL);',
    'execlp("bash", "bash", "-o", "errexit", "-uc", "--", line, NULL);',
]


@pytest.mark.parametrize("start", SHELLS)
def test_a_shell_gets_its_command_line_as_it_was_written(view, start):
    view.write("usr/bin/xls-helper", "#!/bin/sh\necho helped\n", executable=True)
    alias = f"/proc/self/fd/199/store/tool/{view.path.name}{DATA}"
    lines = {
        f'echo "in: $(echo "{DATA}")" `echo {DATA}`': f"in: {DATA} {DATA}",
        f"A={DATA}; echo $A": DATA,
        f"{DATA} 2> /dev/null || echo $?": "127",
        "xls-helper 2> /dev/null || echo $?": "127",
        f'echo {alias} "$(cat "{alias}")"': f"{alias} ours",
    }
    listed = json.dumps(list(lines))[1:-1]
    program = view.program(f"char *line = (char *[]){{{listed}}}[atoi(argv[1])]; {start}")
    for number, said in enumerate(lines.values()):
        assert output(program, number) == [said]


def test_a_descriptor_of_the_users_is_not_taken_for_the_alias(view):
    body = 'dup2(1, 199); system(": /proc/self/fd/199/store/a"); write(199, "kept", 4);'
    assert output(view.program(body)) == ["kept"]


def test_what_a_script_wrote_reaches_a_child_unchanged(view):
    interpreter = """char *words[9] = {0}; size_t room;
        for (int i = 0; getdelim(&words[i], &room, 0, stdin) > 0 || (words[i] = 0); i++) {}
        execve(words[0], words, (char *[]){words[1], 0});"""
    program = view.program(interpreter)
    words = [f"A={DATA}", DATA, f"-f{DATA}"]
    assert output(program, input="\0".join(["/bin/echo", *words])) == [" ".join(words)]
    for variable in (f"A={DATA}", "MYPATH=/usr/share/xls-test"):
        assert output(program, input=f"/usr/bin/printenv\0{variable}\0A\0MYPATH", status=1) == [
            variable.partition("=")[2]
        ]


@pytest.mark.parametrize("helper", ['"cat"', 'strdup("/bin/cat")'])
def test_a_programs_own_helper_gets_a_private_file_whose_path_is_put_together(view, helper):
    body = f"""char *file; asprintf(&file, "%s/%s", "/usr/share/xls-test", "data");
        execlp({helper}, "cat", file, NULL);"""
    assert output(view.program(body)) == ["ours"]


def test_a_command_that_the_user_names_is_looked_for_on_path_alone(view):
    view.write("usr/bin/xls-helper", "#!/bin/sh\necho helped\n", executable=True)
    program = view.program("execvp(argv[1], argv + 1); puts(strerror(errno));")
    assert output(program, "xls-helper") == [os.strerror(2)]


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
