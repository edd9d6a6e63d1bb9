/* Letting a tool edit the copies that it makes of its own files.
 *
 * A copy gets the mode that its original is seen to have. So a tool sees its files as if they were
 * installed in /usr, with 0644 and 0755, while the kernel goes on refusing writes by the true mode.
 * Other entries look as they are, so that `cp -a` of a whole home makes read-only entries.
 */
#include "modes.h"

#include <linux/stat.h>

#include "paths.h"

#define ENTRY_TIME 315619200 /* Of every file and folder in an entry. */
#define OWNER_WRITES 0200
#define ID_LIMIT 240 /* /NAME/VERSION-HASH/ and a NUL. */
#define MOST_NAMED 4

/* The entries that the arguments lead into: an interpreter's script, or what cp is to copy. They
 * are copied, since a program that sets its title overwrites its arguments. */
static char named[MOST_NAMED][ID_LIMIT];
static size_t named_count;

/* `start` is the slash before NAME/VERSION-HASH. */
static bool copy_id(char to[ID_LIMIT], text start) {
    text version = find(start + 1, '/');
    if (!*version) return false;
    text end = find(version + 1, '/');
    size_t size = (size_t)(end - start);
    if (end - version < 35 || end[-33] != '-' || size + 2 > ID_LIMIT) return false;
    copy(to, start, size);
    copy(to + size, "/", 2);
    return true;
}

__attribute__((constructor)) static void remember_entries(int count, const text *argv) {
    for (int i = 1; i < count; i++)
        for (text at = argv[i]; *(at = find(at, '/')) && named_count < MOST_NAMED; at++)
            named_count += copy_id(named[named_count], at);
}

static bool is_tools_own(text path) {
    for (size_t i = 0; i < named_count; i++)
        if (find_text(path, named[i])) return true;
    char view[ID_LIMIT];
    return has_private_paths() && copy_id(view, here()->view.data + here()->store.size) &&
           find_text(path, view);
}

/* Not inlined, so that only the few calls that come this far need room on the stack. */
__attribute__((noinline)) static bool leads_to_tools_own(int folder, text path) {
    char real[PATH_LIMIT];
    long fd = *path ? CALL(openat, folder, path, O_PATH | O_CLOEXEC) : folder;
    if (*path && fd < 0) return false;
    path_of((int)fd, real, sizeof real);
    if (*path) CALL(close, fd);
    return is_tools_own(real);
}

static bool is_shown_writable(unsigned mode, long time, int folder, text path) {
    if (time != ENTRY_TIME || mode & OWNER_WRITES) return false;
    if (!named_count && !has_private_paths()) return false;
    return (path && is_tools_own(path)) || leads_to_tools_own(folder, path ? path : "");
}

void show_as_writable(void *status, status_form form, int folder, text path) {
    struct stat *plain = status;
    struct statx *extended = status;
    if (form == STAT && is_shown_writable(plain->st_mode, (long)plain->st_mtime, folder, path))
        plain->st_mode |= OWNER_WRITES;
    if (form == STATX &&
        is_shown_writable(extended->stx_mode, extended->stx_mtime.tv_sec, folder, path))
        extended->stx_mode |= OWNER_WRITES;
}
