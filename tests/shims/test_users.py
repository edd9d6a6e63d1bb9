"""Users and groups that the host knows only by an NSS module which the tool cannot load."""

import pytest

from tests.support.command import write
from tests.support.elves import cc
from tests.support.nss import host_with_module
from tests.support.views import View, output

SHOW = """#include <grp.h>
#include <pwd.h>
#include <signal.h>
void user(struct passwd *p) {
    if (!p) puts("none");
    else printf("%s %d %d %s %s %s\\n", p->pw_name, p->pw_uid, p->pw_gid, p->pw_gecos, p->pw_dir,
                p->pw_shell);
}
void group(struct group *g) {
    int count = 0;
    while (g && g->gr_mem[count]) count++;
    if (!g) puts("none");
    else printf("%s %d %d %s\\n", g->gr_name, g->gr_gid, count, g->gr_mem[count - 1]);
}"""
LOOK_UP = """static char room[99999]; struct passwd p, *pp; struct group g, *gp;
    signal(SIGCHLD, (void *)abort);
    user(getpwuid(4242)); user(getpwnam("ada")); user(getpwuid(4243)); user(getpwnam("4242"));
    user(getpwnam("--help")); group(getgrgid(4343)); group(getgrnam("staff-of-corp"));
    getpwuid_r(4242, &p, room, sizeof room, &pp); user(pp);
    getpwnam_r("ada", &p, room, sizeof room, &pp); user(pp);
    getgrgid_r(4343, &g, room + 1, sizeof room - 1, &gp); group(gp);
    getgrnam_r("staff-of-corp", &g, room, sizeof room, &gp); group(gp);
    gid_t groups[9]; int count = 9;
    for (int i = 0, n = getgrouplist("ada", 4343, groups, &count); i < n; i++)
        printf("%d\\n", groups[i]);
    printf("%d %d\\n", dup(0), waitpid(-1, 0, __WALL));"""


@pytest.fixture
def view(tmp_path):
    """Its `libxls-test.so.1` is older than the module needs, as a stored glibc may be."""
    made = View(tmp_path / "home")
    older = write(tmp_path / "older", "OLDER { global: *; };")
    flags = ["-shared", "-fPIC", f"-Wl,--version-script={older}"]
    cc(made.libraries / "libxls-test.so.1", "int other;", *flags)
    return made


def test_users_and_groups_are_those_that_a_program_of_the_host_gets(view, tmp_path):
    host, mapped = host_with_module(tmp_path), view.program(LOOK_UP, above=SHOW)
    expected = output(*host, view.unmapped("tool"))
    assert expected[0] == "ada 4242 4343 Ada L,,, /home/ada /bin/zsh" and "4444" in expected
    assert output(*host, mapped) == expected


def test_a_buffer_that_is_too_small_is_said_to_be_and_is_not_overrun(view, tmp_path):
    body = """static char room[99999]; struct group g, *found; size_t size = 2000;
        memset(room, '!', sizeof room);
        while (getgrgid_r(4343, &g, room, size, &found) == ERANGE) size *= 2;
        group(found); printf("%d %c", size > 2000, room[size]);"""
    said = output(*host_with_module(tmp_path), view.program(body, above=SHOW))
    assert said == ["staff-of-corp 4343 3000 ada", "1 !"]


def test_getent_is_not_run_where_every_module_loads(view, tmp_path):
    (view.libraries / "libxls-test.so.1").unlink()
    program = view.program("user(getpwuid(4243));", above=SHOW)
    traced = ["/usr/bin/strace", "-f", "-e", "trace=execve", "-o", tmp_path / "calls", program]
    assert output(*host_with_module(tmp_path), *traced) == ["none"]
    assert (tmp_path / "calls").read_text().count("execve(") == 1
