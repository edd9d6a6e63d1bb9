/* Reading the view's table, and deciding whose a path is. */
#include "paths.h"

#include "origins.h"
#include "symbols.h"

#define TABLE "/xls-paths"
#define TABLE_HEADER "xls-paths 1"

#define FIELD_PROGRAM 'p'
#define FIELD_PRIVATE 'v'
#define FIELD_HIDDEN 'h'
#define FIELD_DECODES 'u'

/* Threads and signal handlers may race to fill these in. Each writes the same answer, and sets
 * the flag last. Another library's constructor may need them before the mapper's own has run. */
static whereabouts place;
static text common_rules, own_rules;
static bool place_known, table_known;

static bool is_set(const bool *flag) { return __atomic_load_n(flag, __ATOMIC_ACQUIRE); }
static void set(bool *flag) { __atomic_store_n(flag, true, __ATOMIC_RELEASE); }

const whereabouts *here(void) {
    if (!is_set(&place_known)) {
        const object *mapper = own_object();
        if (mapper) place = whereabouts_of(mapper);
        set(&place_known);
    }
    return &place;
}

static bool is_same_folder(bytes first, bytes second) {
    bytes folders[] = {first, second};
    struct stat status[2];
    for (size_t i = 0; i < 2; i++) {
        char path[folders[i].size + 1];
        copy(path, folders[i].data, folders[i].size);
        path[folders[i].size] = 0;
        if (CALL(newfstatat, AT_FDCWD, path, &status[i]) < 0) return false;
    }
    return status[0].st_dev == status[1].st_dev && status[0].st_ino == status[1].st_ino;
}

/* The loader is known by the path in the program's site, which passes through the home. */
static bytes store_of_loader(void) {
    const object *o = own_object();
    while (o && !after(base_name(o->name), "ld-linux")) o = o->next;
    bytes store = whole(o ? without_padding(o->name) : "");
    while (store.size && !(store.data[store.size] == '/' && ends_with(store, "/store"))) store.size--;
    return store;
}

bytes store_in_home(void) {
    bytes named = store_of_loader(), real = here()->store;
    if (!named.size || lies_in(named.data, real)) return real;
    return is_same_folder(named, real) ? named : real; /* It may be the system's loader. */
}

static bool lies_in_view(text path) {
    if (lies_in(path, place.view)) return true;
    bytes id = {place.view.data + place.store.size, place.view.size - place.store.size};
    bytes named = store_of_loader();
    return lies_in(path, named) && lies_in(path + named.size, id);
}

static text next_field(text field) { return find(field, 0) + 1; }

/* The rules that follow the running program's name. One that runs from elsewhere has none. */
static text rules_of_program(text fields) {
    char path[place.view.size + 256];
    long size = CALL(readlinkat, AT_FDCWD, "/proc/self/exe", path, sizeof path - 1);
    path[size > 0 ? size : 0] = 0;
    text name = lies_in(path, place.view) ? path + place.view.size : "";
    while (*fields && !(*fields == FIELD_PROGRAM && equal(fields + 1, name)))
        fields = next_field(fields);
    while (*fields == FIELD_PROGRAM) fields = next_field(fields);
    return fields;
}

static bool is_table(bytes file) {
    return file.size > sizeof TABLE_HEADER &&
           same_bytes(file.data, TABLE_HEADER, sizeof TABLE_HEADER) &&
           !file.data[file.size - 1] && !file.data[file.size - 2];
}

/* A part has no table, and then nothing is mapped. */
static bool has_table(void) {
    if (is_set(&table_known)) return common_rules != NULL;
    char path[place.view.size + sizeof TABLE];
    copy(path, place.view.data, place.view.size);
    copy(path + place.view.size, TABLE, sizeof TABLE);
    bytes file;
    if (!map_file(AT_FDCWD, path, &file)) {
        if (exists(path)) return false; /* Out of descriptors, perhaps: try again next time. */
    } else if (is_table(file)) {
        own_rules = rules_of_program(file.data + sizeof TABLE_HEADER);
        common_rules = file.data + sizeof TABLE_HEADER;
    }
    set(&table_known);
    return common_rules != NULL;
}

static bool leads_to_usr(text path) {
    return lies_in(path, whole("/bin")) || lies_in(path, whole("/sbin")) ||
           lies_in(path, whole("/lib")) || lies_in(path, whole("/lib64"));
}

static bool is_system_path(text path) {
    return lies_in(path, whole("/usr")) || lies_in(path, whole("/etc")) ||
           lies_in(path, whole("/var")) || leads_to_usr(path);
}

size_t room_for(text path) {
    if (!path || *path != '/') return 1;
    path = without_padding(path);
    if (!is_system_path(path) && !after(path, STORE_ALIAS "/")) return 1;
    size_t size = length(path);
    return here()->view.size && size < PATH_LIMIT ? place.view.size + size + 1 : 1;
}

/* The path as the table would spell it: below /usr, with no empty part, `.` or `..`. */
static void normalise(text path, char *out) {
    size_t used = leads_to_usr(path) ? length("/usr") : 0;
    copy(out, "/usr", used);
    for (text end; *path; path = end) {
        end = find(path + 1, '/');
        bytes part = {path, (size_t)(end - path)};
        if (ends_with(part, "/..")) {
            while (used && out[--used] != '/') {}
        } else if (part.size > 1 && !ends_with(part, "/.")) {
            copy(out + used, part.data, part.size);
            used += part.size;
        }
    }
    out[used] = 0;
}

/* Of `best` and these rules, the longest that covers the path. */
static text best_rule(text rules, text path, text best) {
    for (; *rules && *rules != FIELD_PROGRAM; rules = next_field(rules))
        if (lies_in(path, whole(rules + 1)) && length(rules) > length(best)) best = rules;
    return best;
}

static void join(char *room, bytes start, text rest) {
    copy(room, start.data, start.size);
    copy(room + start.size, rest, length(rest) + 1);
}

/* A file of the host that the user has named is the one that they mean. */
static bool is_users_choice(text path) {
    struct stat status;
    return was_argument(path) && CALL(newfstatat, AT_FDCWD, path, &status) == 0 &&
           KIND(status.st_mode) != FOLDER;
}

static bool program_has(char letter) {
    if (!here()->view.size || !has_table()) return false;
    for (text rule = own_rules; *rule && *rule != FIELD_PROGRAM; rule = next_field(rule))
        if (*rule == letter) return true;
    return false;
}

bool has_private_paths(void) { return program_has(FIELD_PRIVATE); }
bool decodes_own_path(void) { return program_has(FIELD_DECODES); }

owner owner_of(text path, char *room) {
    if (room_for(path) == 1) return HOSTS;
    path = without_padding(path);
    text in_store = after(path, STORE_ALIAS);
    if (in_store) {
        join(room, place.store, in_store);
        return ALIASED;
    }
    if (!has_table()) return HOSTS;
    normalise(path, room);
    char rule = *best_rule(own_rules, room, best_rule(common_rules, room, ""));
    if (rule == FIELD_HIDDEN || !is_system_path(room)) return HOSTS;
    if (rule == FIELD_PRIVATE && is_users_choice(path)) return HOSTS;
    join(room, place.view, path);
    return rule == FIELD_PRIVATE ? PRIVATE : SHARED;
}

text for_reading(text path, char *room) {
    owner whose = owner_of(path, room);
    if (whose == SHARED) return !exists(path) && exists(room) ? room : path;
    return whose == HOSTS ? path : room;
}

void path_of(int fd, char *room, size_t size) {
    char link[32] = "/proc/self/cwd";
    if (fd >= 0) {
        copy(link, "/proc/self/fd/", length("/proc/self/fd/"));
        put_number(link + length("/proc/self/fd/"), (unsigned)fd);
    }
    long used = CALL(readlinkat, AT_FDCWD, link, room, size - 1);
    room[used > 0 ? used : 0] = 0;
}

bool is_open_in(int fd, bytes folder) {
    char path[folder.size + 2];
    path_of(fd, path, sizeof path);
    return lies_in(path, folder);
}

bool is_read_only(int folder, text path) {
    if (!path || !here()->view.size) return false;
    /* A mapped folder may have been opened or entered. Its mode stops everyone but root. */
    if (*path != '/') return CALL(geteuid, 0) == 0 && is_open_in(folder, place.view);
    char room[room_for(path)];
    owner whose = owner_of(path, room);
    return whose == PRIVATE || whose == ALIASED || lies_in_view(without_padding(path));
}
