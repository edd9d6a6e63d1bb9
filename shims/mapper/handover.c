/* Rewriting what a child is given.
 *
 * As little as will do is changed: private paths that come from the program itself, and the
 * store's alias, which xls wrote. What a user or a script wrote goes on as it came.
 *
 * A child of the same home gets the alias as it is: it may split its arguments at spaces, or print
 * them for its parent to compare.
 */
#include "handover.h"

#include "commands.h"
#include "origins.h"
#include "wrapper.h"

/* An operand that is a folder stays as it is, since a child of the host may write to it. */
typedef enum { OPERAND, SEARCHED } role;

static void put(output *out, text data, size_t size) {
    if (out->used + size <= out->room) copy(out->data + out->used, data, size);
    out->used += size;
}

static void put_rest(output *out, text s) { put(out, s, length(s) + 1); }

/* A program that names the child itself has also made up its arguments, as bison does for m4. A
 * shell is the exception: that is how programs run what users have written. */
static bool is_own_helper(const child *to) {
    if (to->command || !*to->named) return false;
    if (is_literal(to->named)) return true;
    return *to->named == '/' && is_compiled_in(to->named, here()->store);
}

/* Whether the path from `start` to `end`, within `given`, is to have the view's put before it. */
static bool needs_view(text given, text start, text end, role as, const child *to) {
    size_t size = (size_t)(end - start);
    if (size >= PATH_LIMIT) return false;
    char path[size + 1];
    copy(path, start, size);
    path[size] = 0;
    char room[room_for(path)];
    struct stat status;
    if (owner_of(path, room) != PRIVATE || CALL(newfstatat, AT_FDCWD, room, &status) < 0)
        return false;
    if ((as == OPERAND && KIND(status.st_mode) == FOLDER) || was_given(given)) return false;
    return is_compiled_in(path, here()->store) || is_own_helper(to);
}

/* At the start of an argument, after `=`, or after an option such as -f. */
static bool starts_path(text argument, text at) {
    return at == argument || at[-1] == '=' || (at == argument + 2 && *argument == '-');
}

static bool is_alias(text at) { return after(at, STORE_ALIAS "/") && here()->store.size; }

static void put_place(output *out, bytes place) {
    put(out, place.data, place.size);
    out->changed = true;
}

void put_argument(output *out, text argument, const child *to) {
    for (text at = argument; *at; put(out, at++, 1)) {
        if (*at != '/') continue;
        if (is_alias(at)) {
            if (is_in_home(to->program, value_in(to->envp, "PATH"))) return put_rest(out, at);
            put_place(out, here()->store);
            at += length(STORE_ALIAS);
        } else if (starts_path(argument, at) && needs_view(argument, at, find(at, 0), OPERAND, to)) {
            put_place(out, here()->view);
        }
    }
    put(out, "", 1);
}

/* Outside search paths the alias stays: scripts split such values at spaces. */
void put_variable(output *out, text variable, const child *to) {
    text value = find(variable, '=');
    bool searched = ends_with((bytes){variable, (size_t)(value - variable)}, "PATH");
    role as = searched ? SEARCHED : OPERAND;
    put(out, variable, (size_t)(value - variable));
    for (text at = value, end; *at; at = end) {
        put(out, at++, 1);
        end = find(at, ':');
        if (is_alias(at)) {
            if (searched) put_place(out, here()->store);
            at += searched ? length(STORE_ALIAS) : 0;
        } else if (room_for(at) > 1 && needs_view(variable, at, end, as, to)) {
            put_place(out, here()->view);
        }
        put(out, at, (size_t)(end - at));
    }
    put(out, "", 1);
}

void prepare_for_shell(text command) {
    if (!command || !find_text(command, STORE_ALIAS "/")) return;
    bytes store = store_in_home();
    if (!ends_with(store, "/store")) return;
    size_t size = store.size - length("store");
    char home[size + 1];
    copy(home, store.data, size);
    home[size] = 0;
    /* It stays open, since another thread may be starting a shell too. One in use is left alone. */
    long fd = CALL(openat, AT_FDCWD, home, O_PATH | O_CLOEXEC);
    if (fd == ALIAS_FD) {
        CALL(fcntl, fd, F_SETFD, 0);
        return;
    }
    long duplicate = CALL(fcntl, fd, F_DUPFD, ALIAS_FD);
    if (duplicate != ALIAS_FD) CALL(close, duplicate);
    CALL(close, fd);
}
