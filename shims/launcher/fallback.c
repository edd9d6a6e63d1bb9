/* Another version manager's shim, too, runs "the first match that is not mine", which may be ours.
 * So a variable lists where this very call has been passed to, and a match that keeps handing it
 * back is passed over. A real program may also call itself with the same arguments, as a shell in
 * a shell does; hence the second try, and the many that are allowed when there is no other match.
 */
#include "fallback.h"

#include "location.h"
#include "fingerprint.h"

#define PASSED "XLS_PASSED_ON"
#define TRIES 2
#define MOST_TRIES 12

/* The search starts after the shims, so that a wrapper before them (ccache) is not called again. */
static list folders_after(text shims) {
    list folders = split(variable("PATH") ? variable("PATH") : "/usr/local/bin:/usr/bin:/bin", ':');
    struct stat own = {0}, status;
    CALL(newfstatat, AT_FDCWD, shims, &own);
    for (size_t i = 0; i < folders.count; i++)
        if (CALL(newfstatat, AT_FDCWD, folders.items[i], &status) == 0 &&
            status.st_ino == own.st_ino && status.st_dev == own.st_dev)
            return (list){folders.items + i + 1, folders.count - i - 1, 0};
    return folders;
}

/* The shims of every home are passed over. */
static bool is_match(text path, struct stat *status) {
    if (CALL(newfstatat, AT_FDCWD, path, status) < 0 || KIND(status->st_mode) != REGULAR ||
        CALL(faccessat, AT_FDCWD, path, X_OK) < 0)
        return false;
    text shim = shim_behind(path);
    return !shim || !equal(base_name(parent(read_link(shim))), ".xls");
}

/* Shims are scripts (pyenv, asdf), or further names of one program (mise, rustup). */
static bool may_be_shim(text path, const struct stat *status) {
    bytes file;
    text target = read_link(path);
    if (status->st_nlink > 1 || (target && !after(base_name(target), base_name(path)))) return true;
    return map_file(AT_FDCWD, path, &file) && file.size > 2 && same_bytes(file.data, "#!", 2);
}

static text fingerprint(text command, text *arguments) {
    text folder = working_folder();
    uint64_t hash = fnv(FNV_START, command, find(command, 0) + 1);
    if (folder) hash = fnv(hash, folder, find(folder, 0) + 1);
    for (; *arguments; arguments++) hash = fnv(hash, *arguments, find(*arguments, 0) + 1);
    return hexadecimal(hash);
}

static size_t count(list items, text wanted) {
    size_t found = 0;
    for (size_t i = 0; i < items.count; i++) found += equal(items.items[i], wanted);
    return found;
}

text next_on_path(text command, text shims, text *arguments) {
    text call = fingerprint(command, arguments), passed = variable(PASSED), first = NULL;
    if (!passed || !after(passed, call)) passed = call;
    list tried = split(passed, ':'), folders = folders_after(shims);
    text chosen = NULL;
    for (size_t i = 0; i < folders.count && !chosen; i++) {
        text path = JOIN(*folders.items[i] ? folders.items[i] : ".", "/", command);
        struct stat status;
        if (!is_match(path, &status)) continue;
        if (!may_be_shim(path, &status)) return path;
        if (!first) first = path;
        if (count(tried, path) < TRIES) chosen = path;
    }
    if (!first) return NULL;
    if (!chosen && count(tried, first) >= MOST_TRIES)
        fail(127, "no-command",
             JOIN("'", command, "' is in no active environment, and ", first, " only calls it again"),
             "install it with `xls install`, or with the manager that this file belongs to");
    if (!chosen) chosen = first;
    set_variable(PASSED, JOIN(passed, ":", chosen));
    return chosen;
}
