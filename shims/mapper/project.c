/* Doing for a program that is started by its real path what its shim would: naming the project
 * that it starts in, so that the shims which it calls from other folders keep that project.
 *
 * The variable is set before the program runs, and so is the program's to pass on or to drop.
 */
#include "../common/projects.h"
#include "wrapper.h"

#define SHIMS "/shims"

static char *put(char *out, bytes part) {
    copy(out, part.data, part.size);
    return out + part.size;
}

static bool has(bytes folder, text name) {
    char path[folder.size + length(name) + 1];
    *put(put(path, folder), whole(name)) = 0;
    return CALL(faccessat, AT_FDCWD, path, 0) == 0;
}

/* The launcher has the last word. This only must not displace a project by one that is gone. */
static bool is_project(bytes home, bytes folder) {
    char name[sizeof PROJECTS + KEY_SIZE] = PROJECTS;
    put_project_key(name + length(PROJECTS), folder);
    return has(home, name) &&
           (has(folder, "/" MANIFEST) || has(folder, "/" LOCK) || has(folder, "/" BUILD_MARK));
}

/* The nearest at or above `folder`; nothing if there is none, or if that is `kept` already. */
static bytes new_project(bytes home, bytes folder, bytes kept) {
    while (folder.size) {
        if (folder.size == kept.size && same_bytes(folder.data, kept.data, kept.size)) break;
        if (is_project(home, folder)) return folder;
        while (folder.size && folder.data[--folder.size] != '/') {}
    }
    return whole("");
}

/* Not by setenv, since the program's own malloc may not be ready. */
static void keep(bytes folder) {
    size_t count = 0;
    while (__environ[count]) count++;
    size_t list_size = (count + 2) * sizeof(text);
    text *variables = map_memory(list_size + sizeof KEPT "=" + folder.size), *end = variables;
    if (!variables) return;
    for (size_t i = 0; i < count; i++)
        if (!after(__environ[i], KEPT "=")) *end++ = __environ[i];
    char *assignment = (char *)variables + list_size;
    put(put(assignment, whole(KEPT "=")), folder);
    *end = assignment;
    __environ = variables;
}

/* The first home that has both its shims on PATH and any project. Other managers have shims too. */
static bool find_home(text search_path, bytes *home) {
    for (text item = search_path; *item; item += *item == ':') {
        *home = (bytes){item, (size_t)(find(item, ':') - item)};
        item += home->size;
        while (ends_with(*home, "/")) home->size--;
        if (!ends_with(*home, SHIMS) || home->size >= PATH_LIMIT) continue;
        home->size -= length(SHIMS);
        if (has(*home, PROJECTS)) return true;
    }
    return false;
}

__attribute__((constructor)) static void keep_project(void) {
    text search_path = value_in(__environ, "PATH"), kept = value_in(__environ, KEPT);
    bytes home;
    if (!search_path || !find_home(search_path, &home)) return;
    char working[PATH_LIMIT];
    if (CALL(getcwd, working, sizeof working) < 0 || *working != '/') return;
    bytes found = new_project(home, whole(working), whole(kept ? kept : ""));
    if (found.size) keep(found);
}
