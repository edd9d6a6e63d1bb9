"""A host that knows the user ada and her groups only by an NSS module."""

from tests.support.command import write
from tests.support.elves import cc
from tests.support.views import LIBRARIES

MODULE = """#include <grp.h>
#include <nss.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
static char *members[3001] = {[0 ... 2998] = "someone", "ada"};
int _nss_corp_getpwuid_r(uid_t id, struct passwd *out) {
    *out = (struct passwd){"ada", "x", 4242, 4343, "Ada L,,,", "/home/ada", "/bin/zsh"};
    return id == 4242;
}
int _nss_corp_getpwnam_r(char *name, struct passwd *out) {
    return _nss_corp_getpwuid_r(strcmp(name, "ada") ? 0 : 4242, out);
}
int _nss_corp_getgrgid_r(gid_t id, struct group *out) {
    *out = (struct group){"staff-of-corp", "x", 4343, members};
    return id == 4343;
}
int _nss_corp_getgrnam_r(char *name, struct group *out) {
    return _nss_corp_getgrgid_r(strcmp(name, "staff-of-corp") ? 0 : 4343, out);
}
int _nss_corp_initgroups_dyn(char *user, gid_t first, long *used, long *room, gid_t **groups) {
    if (!strcmp(user, "ada")) (*groups)[(*used)++] = 4444;
    return NSS_STATUS_SUCCESS;
}
int only_in_the_hosts_library(void);
int needs(struct stat *status) { return only_in_the_hosts_library() + stat("/", status); }
"""


def host_with_module(folder):
    """The start of a command that runs on such a host. Its module needs glibc 2.33, and a version
    that the host's `libxls-test.so.1` has and a view's may lack."""
    script = write(folder / "versions", "NEWER { global: *; };")
    source, soname = "int only_in_the_hosts_library() {}", "libxls-test.so.1"
    flags = ["-w", "-shared", "-fPIC", f"-Wl,-soname,{soname}", f"-Wl,--version-script={script}"]
    needed = cc(folder / "added" / soname, source, *flags)
    cc(folder / "added/libnss_corp.so.2", MODULE, "-w", "-shared", "-fPIC", needed)
    switch = "# passwd: nis\npasswd: files [NOTFOUND=continue] corp\ngroup:\tfiles corp\n"
    write(folder / "nsswitch.conf", switch)
    mounts = f"""mount -t overlay added -o lowerdir=added:/{LIBRARIES} /{LIBRARIES}
        mount --bind nsswitch.conf /etc/nsswitch.conf; exec "$@" """
    return ["/usr/bin/unshare", "-Urm", "--wd", folder, "/bin/sh", "-ec", mounts, "sh"]
