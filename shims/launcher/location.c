/* Finding the shim and its home. */
#include "location.h"

#include "../common/home.h"

#define AT_EXECFN 31
#define HOME_LINK "/.home" /* Beside the launcher of an environment that lies outside its home. */

static text executed_path(text *envp) {
    while (*envp) envp++;
    for (long *item = (long *)(envp + 1); item[0]; item += 2)
        if (item[0] == AT_EXECFN) return (text)item[1];
    return "";
}

static text follow(text link, text target) {
    return *target == '/' ? target : JOIN(parent(link), "/", target);
}

text shim_behind(text path) {
    text target;
    for (int hops = 0; hops < 40 && (target = read_link(path)); hops++) {
        if (equal(base_name(target), LAUNCHER)) return path;
        path = follow(path, target);
    }
    return NULL;
}

text working_folder(void) {
    char path[PATH_LIMIT];
    if (CALL(getcwd, path, sizeof path) < 0 || *path != '/') return NULL;
    return path[1] ? JOIN(path) : "";
}

/* Without /proc, the real name of a folder comes from entering it. */
text real_folder(text path) {
    long here = CALL(openat, AT_FDCWD, ".", O_PATH | O_CLOEXEC);
    text real = here >= 0 && CALL(chdir, path) == 0 ? working_folder() : NULL;
    CALL(fchdir, here);
    CALL(close, here);
    return real;
}

static void mend(text home, text *envp) {
    text argv[] = {JOIN(home, "/.xls/xls-mend"), "home", home, NULL};
    /* No exit signal: an ignored SIGCHLD would lose the status, and a blocked one stay pending
     * for the tool. An exec would bring the signal back, hence the child in between. */
    long child = fork_quietly();
    bool between = child == 0;
    if (between) {
        long default_action[4] = {0};
        CALL(rt_sigaction, SIGCHLD, default_action, 0, 8);
        if ((child = CALL(clone, SIGCHLD)) == 0)
            fail(126, "moved-home",
                 JOIN("the home has moved, and ", argv[0], " cannot run: ",
                      reason(CALL(execve, argv[0], argv, envp))),
                 "run `xls verify --repair`");
    }
    if (child < 0) fail(126, "moved-home", JOIN("cannot fork: ", reason(child)), "try again");
    int status = 1;
    while (CALL(wait4, child, &status, ANY_CHILD) == -EINTR) {}
    if (status || between) CALL(exit_group, status ? 126 : 0);
}

/* Whether a real folder is a home. One that has moved is mended. */
static bool is_home(text folder, text *envp) {
    char stamp[PATH_LIMIT + sizeof STAMP_HEADER];
    long fd = open_file(AT_FDCWD, JOIN(folder, STAMP));
    if (fd < 0) return false;
    long size = CALL(read, fd, stamp, sizeof stamp - 1);
    CALL(close, fd);
    stamp[size > 0 ? size : 0] = 0;
    if (!equal(stamp, JOIN(STAMP_HEADER, folder))) mend(folder, envp);
    return true;
}

static text home_above(text folder, text *envp) {
    for (text above = folder; above && *above == '/'; above = parent(above))
        if (is_home(above, envp)) return above;
    return NULL;
}

static text home_linked_from(text folder, text *envp) {
    text real = real_folder(JOIN(folder, HOME_LINK));
    return real && is_home(real, envp) ? real : NULL;
}

static text home_on_the_way_to(text shim, text *envp) {
    text here = *shim == '/' ? "" : working_folder();
    for (text above = here ? parent(JOIN(here, "/", shim)) : ""; *above; above = parent(above)) {
        if (!equal(base_name(above), "envs")) continue;
        text real = real_folder(parent(above));
        if (real && is_home(real, envp)) return real;
    }
    return NULL;
}

location locate(text argv0, text *envp) {
    location at;
    text path = executed_path(envp), shim = shim_behind(path);
    /* As the interpreter of a script, the shim is argv[0] and the executed path is the script. */
    if (!shim && (shim = shim_behind(argv0))) path = argv0;
    at.command = base_name(shim ? shim : argv0);
    at.called_as = base_name(shim ? path : argv0);

    text self = read_link("/proc/self/exe");
    at.folder = self ? parent(self) : real_folder(parent(shim ? follow(shim, read_link(shim)) : path));
    at.home = home_above(at.folder, envp);
    /* Where `envs` is a link, the executed path passes through the home, even after a move. */
    if (!at.home && shim) at.home = home_on_the_way_to(shim, envp);
    if (!at.home && at.folder) at.home = home_linked_from(at.folder, envp);
    if (at.home) return at;
    fail(126, "no-home", JOIN("the shim ", at.command, " is not inside an xls home"),
         "link to a shim rather than copying it; if the home is damaged, run `xls verify --repair`");
}
