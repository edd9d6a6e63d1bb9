/* Rewriting what a child is given.
 *
 * As little as will do is changed, since a child of the host may write to what it is given. That
 * is: private files that the view has, private folders in a search path, the store's alias, and
 * commands that only the view has. What the user gave to this program goes on as it came.
 *
 * A child of the same home gets the alias as it is: it may split its arguments at spaces, or print
 * them for its parent to compare.
 */
#include "handover.h"

#include "commands.h"

#define FOLDER 0040000
#define WORD_ENDS " \t\n;|&<>()`'\"$\\"

typedef enum { OPERAND, SEARCHED, COMMAND } role;

/* The arguments and variables that the program started with, as the kernel laid them out. The
 * lists that point to them will not do: setenv and others change those. */
static text given_start, given_end;

static void extend_given(const text *strings) {
    for (; *strings && *strings == given_end; strings++) given_end = find(given_end, 0) + 1;
}

__attribute__((constructor)) static void remember(int count, const text *argv, const text *envp) {
    if (count < 1 || !envp) return;
    given_start = given_end = argv[0];
    extend_given(argv);
    extend_given(envp);
}

static bool was_given(text s) {
    for (text at = given_start; at < given_end; at = find(at, 0) + 1)
        if (equal(at, s)) return true;
    return false;
}

static void put(output *out, text data, size_t size) {
    if (out->used + size <= out->room) copy(out->data + out->used, data, size);
    out->used += size;
}

static void put_rest(output *out, text s) { put(out, s, length(s) + 1); }

static text find_any(text s, text stops) {
    while (*s && !*find(stops, *s)) s++;
    return s;
}

/* Copies the text from `start` to `end`, and ends it. */
static text cut(char *to, text start, text end) {
    copy(to, start, (size_t)(end - start));
    to[end - start] = 0;
    return to;
}

/* Whether the path from `start` to `end` is to have the view's put before it. */
static bool needs_view(text start, text end, role as) {
    if (end - start >= PATH_LIMIT) return false;
    char path[end - start + 1];
    char room[room_for(cut(path, start, end))];
    if (as == COMMAND) return for_reading(path, room) == room;
    struct stat status;
    return owner_of(path, room) == PRIVATE && CALL(newfstatat, AT_FDCWD, room, &status) == 0 &&
           (as == SEARCHED || KIND(status.st_mode) != FOLDER);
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

void put_argument(output *out, text argument, text program, text search_path) {
    for (text at = argument; *at; put(out, at++, 1)) {
        if (*at != '/') continue;
        if (is_alias(at)) {
            if (is_in_home(program, search_path)) return put_rest(out, at);
            put_place(out, here()->store);
            at += length(STORE_ALIAS);
        } else if (starts_path(argument, at) && needs_view(at, find(at, 0), OPERAND) &&
                   !was_given(argument)) {
            put_place(out, here()->view);
        }
    }
    put(out, "", 1);
}

/* Outside search paths the alias stays: scripts split such values at spaces. */
void put_variable(output *out, text variable) {
    text value = find(variable, '=');
    bool searched = ends_with((bytes){variable, (size_t)(value - variable)}, "PATH");
    put(out, variable, (size_t)(value - variable));
    for (text at = value, end; *at; at = end) {
        put(out, at++, 1);
        end = find(at, ':');
        if (is_alias(at)) {
            if (searched) put_place(out, here()->store);
            at += searched ? length(STORE_ALIAS) : 0;
        } else if (room_for(at) > 1 && needs_view(at, end, searched ? SEARCHED : OPERAND) &&
                   !was_given(variable)) {
            put_place(out, here()->view);
        }
        put(out, at, (size_t)(end - at));
    }
    put(out, "", 1);
}

/* Puts a path in single quotes of its own, outside the `quote` that is open there, if any. */
static void put_quoted(output *out, bytes path, char quote) {
    out->changed = true;
    put(out, &quote, quote != 0);
    put(out, "'", 1);
    for (size_t i = 0; i < path.size; i++) {
        if (path.data[i] == '\'') put(out, "'\\'", 3);
        put(out, path.data + i, 1);
    }
    put(out, "'", 1);
    put(out, &quote, quote != 0);
}

/* Puts the folder of the command from `start` to `end`, if the shell would not find it. */
static void put_folder_of(output *out, text start, text end, text search_path) {
    if (end == start || end - start > NAME_LIMIT) return;
    char name[end - start + 1];
    if (*find_any(cut(name, start, end), "/[")) return;
    char room[room_for_command(name, search_path)];
    if (find_command(name, search_path, room) == BY_MAPPING)
        put_quoted(out, (bytes){room, (size_t)(base_name(room) - room)}, 0);
}

static bool word_is_in_home(text start, text search_path) {
    text end = find_any(start, WORD_ENDS);
    if (end - start >= PATH_LIMIT) return false;
    char word[end - start + 1];
    return is_in_home(cut(word, start, end), search_path);
}

/* `exec`, or a variable's setting: the command is still to come. */
static bool is_preamble(text word) {
    return after(word, "exec ") || find(word, '=') < find_any(word, WORD_ENDS "/");
}

/* This follows quotes and little else of the shell's grammar. Commands are looked up only in the
 * first pipeline, since what has run by the second may have changed PATH. */
void put_command(output *out, text command, text search_path) {
    if (was_given(command)) return put_rest(out, command);
    text program = NULL;        /* Of the simple command that is being read, once it is reached. */
    char quote = 0, last = ';'; /* `last` leaves out blanks and quotes. */
    bool may_search = true, in_preamble = false;
    for (text at = command; *at; at++) {
        if (!quote && after(at, "<<")) return put_rest(out, at);
        bool starts_word = at == command || *find(" \t\n;|&<(`'\"=", at[-1]);
        if (!program && !in_preamble && !*find(WORD_ENDS, *at)) {
            in_preamble = is_preamble(at);
            if (!in_preamble) program = at;
            if (after(at, "PATH=")) may_search = false;
        }
        if (is_alias(at)) {
            bool operand = program && at != program && last != '<';
            if (!operand || !word_is_in_home(program, search_path)) {
                put_quoted(out, here()->store, quote);
                at += length(STORE_ALIAS);
            }
        } else if (starts_word && *at == '/' && last != '>') {
            if (needs_view(at, find_any(at, WORD_ENDS), at == program ? COMMAND : OPERAND))
                put_quoted(out, here()->view, quote);
        } else if (starts_word && at == program && !quote && may_search) {
            put_folder_of(out, at, find_any(at, WORD_ENDS), search_path);
        }

        put(out, at, 1);
        if (*at == '\\' && quote != '\'' && at[1]) put(out, ++at, 1);
        else if (*at == quote) quote = 0;
        else if (quote) last = 'x';
        else if (*find("'\"", *at)) quote = *at;
        else if (*find(" \t", *at)) in_preamble = false;
        else if (*find(";|&(`\n", last = *at)) {
            program = NULL;
            in_preamble = false;
            may_search &= !*find(";&\n", last);
        }
    }
    put(out, "", 1);
}
