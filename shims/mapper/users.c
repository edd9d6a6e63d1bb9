/* The mapper's wrappers for looking up users and groups.
 *
 * A host that keeps its users in LDAP, SSSD or systemd has an NSS module for that, which may need a
 * newer glibc than the stored one. glibc then reports that there is no such user. Only after such a
 * miss is the host's getent asked.
 */
#include "getent.h"
#include "wrapper.h"

typedef struct {
    char *name, *password;
    uint32_t user, group;
    char *description, *home, *shell;
} passwd;

typedef struct {
    char *name, *password;
    uint32_t group;
    char **members;
} group;

typedef union {
    passwd passwd;
    group group;
} record;

typedef enum { PASSWD, GROUP } database;
typedef enum { BY_NAME, BY_NUMBER } key_kind;

/* Ends the field at `*rest`, and moves on to the next. */
static char *take_field(char **rest, char separator) {
    char *field = *rest, *end = (char *)find(field, separator);
    *rest = *end ? end + 1 : end;
    *end = 0;
    return field;
}

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static uint32_t number_in(text digits) {
    uint32_t number = 0;
    for (; is_digit(*digits); digits++) number = 10 * number + (uint32_t)(*digits - '0');
    return number;
}

/* getent would take such a name for a number. */
static bool looks_numeric(text name) {
    while (*name && (*name <= ' ' || *name == '+' || *name == '-')) name++;
    while (is_digit(*name)) name++;
    return !*name;
}

static char *answer_to(const call *c, database in, key_kind kind) {
    text name = in == PASSWD ? "passwd" : "group", key = (text)c->args[0];
    char digits[11];
    if (kind == BY_NUMBER) put_number(digits, (uint32_t)c->args[0]);
    else if (!key || looks_numeric(key)) return NULL;
    return lacks_module(name) ? ask_host(name, kind == BY_NUMBER ? digits : key) : NULL;
}

/* The line, and then a pointer to each member of a group, with room to align those. */
static size_t room_for_record(text line, database in) {
    size_t pointers = 3;
    for (text at = line; *at; at++) pointers += *at == ',';
    return length(line) + 1 + (in == GROUP ? pointers * sizeof(char *) : 0);
}

static void fill(void *out, database in, text line, char *room) {
    size_t size = length(line) + 1;
    char *rest = room;
    copy(room, line, size);
    char *name = take_field(&rest, ':'), *password = take_field(&rest, ':');
    uint32_t number = number_in(take_field(&rest, ':'));
    if (in == PASSWD) {
        uint32_t own_group = number_in(take_field(&rest, ':'));
        char *description = take_field(&rest, ':'), *home = take_field(&rest, ':');
        *(passwd *)out = (passwd){name, password, number, own_group, description, home, rest};
        return;
    }
    char **members = (char **)(room + size + -(uintptr_t)(room + size) % sizeof(char *));
    *(group *)out = (group){name, password, number, members};
    while (*rest) *members++ = take_field(&rest, ',');
    *members = NULL;
}

/* For getpwuid_r and its kin, whose arguments are a key, a record, a buffer, its size, a result. */
static long looks_up_into(call *c, database in, key_kind kind) {
    int error = (int)forward(c);
    void *out = (void *)c->args[1], **result = (void **)c->args[4];
    char *line = *result || error == ERANGE ? NULL : answer_to(c, in, kind);
    if (!line) return error;
    bool fits = room_for_record(line, in) <= (size_t)c->args[3];
    if (fits) fill(*result = out, in, line, (char *)c->args[2]);
    release(line);
    return *__errno_location() = fits ? 0 : ERANGE;
}

/* For getpwuid and its kin, each of which has a record that lasts until its next call. A buffer
 * that is outgrown stays mapped, for a thread that still reads it. */
static long looks_up(call *c, database in, key_kind kind) {
    static struct {
        record record;
        char *room;
        size_t size;
    } kept[2][2];
    long found = forward(c);
    char *line = found ? NULL : answer_to(c, in, kind);
    if (!line) return found;
    __auto_type own = &kept[in][kind];
    size_t needed = room_for_record(line, in);
    if (needed > own->size) {
        own->room = map_memory(2 * needed + PATH_LIMIT);
        own->size = own->room ? 2 * needed + PATH_LIMIT : 0;
    }
    if (own->room) fill(&own->record, in, line, own->room);
    release(line);
    return own->room ? (long)&own->record : 0;
}

/* getgrouplist takes a user, a group, a list, and the list's room, which becomes its length. */
static long lists_groups(call *c) {
    text user = (text)c->args[0];
    uint32_t first = (uint32_t)c->args[1], *groups = (uint32_t *)c->args[2];
    int *count = (int *)c->args[3], room = *count, used = 1;
    long result = forward(c);
    char *line = lacks_module("group") ? ask_host("initgroups", user) : NULL;
    if (!line) return result;
    if (room > 0) groups[0] = first;
    for (char *rest = after(line, user) ? line + length(user) : line; *rest;) {
        text field = take_field(&rest, ' ');
        if (!is_digit(*field) || number_in(field) == first) continue;
        if (used < room) groups[used] = number_in(field);
        used++;
    }
    release(line);
    *count = used;
    return used > room ? -1 : used;
}

WRAP(getpwnam, 0, looks_up(c, PASSWD, BY_NAME))
WRAP(getpwuid, 0, looks_up(c, PASSWD, BY_NUMBER))
WRAP(getgrnam, 0, looks_up(c, GROUP, BY_NAME))
WRAP(getgrgid, 0, looks_up(c, GROUP, BY_NUMBER))
WRAP(getpwnam_r, ENOSYS, looks_up_into(c, PASSWD, BY_NAME))
WRAP(getpwuid_r, ENOSYS, looks_up_into(c, PASSWD, BY_NUMBER))
WRAP(getgrnam_r, ENOSYS, looks_up_into(c, GROUP, BY_NAME))
WRAP(getgrgid_r, ENOSYS, looks_up_into(c, GROUP, BY_NUMBER))
WRAP(getgrouplist, -1, lists_groups(c))
