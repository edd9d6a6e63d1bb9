/* Finding the project, and comparing its files with those that it was installed from. */
#include "project.h"

#include "locate.h"
#include "meaning.h"

#define MANIFEST "xls.toml"
#define LOCK "xls.lock"

/* As xls/envs/environments.py computes it. */
static text project_key(text path) {
    uint64_t hash = fnv(FNV_START, path, path + length(path));
    char *key = allocate(17);
    for (int i = 15; i >= 0; i--, hash >>= 4) key[i] = "0123456789abcdef"[hash & 15];
    return key;
}

static bool has(text folder, text name) {
    return CALL(faccessat, AT_FDCWD, JOIN(folder, "/", name), 0) == 0;
}

/* A generation's name for its copy of a file, which may lie above the project. */
static text copy_name(text name) {
    text rest = after(name, "../");
    return rest ? JOIN("up-", copy_name(rest)) : name;
}

/* By content, not by time: a checkout that rewrites the same bytes changes nothing. */
static bool unchanged(long generation, text folder, text name) {
    bytes installed, now = {"", 0};
    if (!map_file(AT_FDCWD, JOIN(folder, "/", name), &now)) now.size = 0;
    return map_file(generation, copy_name(name), &installed) && same_meaning(name, installed, now);
}

static bool has_version_file(list common, text folder) {
    for (size_t i = 0; i < common.count; i++) {
        text item = common.items[i];
        if (*item == OP_VERSION_FILE && !after(item + 1, "../") && has(folder, item + 1)) return true;
    }
    return false;
}

/* Version files count only where there is no xls.toml. */
static bool has_manifest_above(text folder) {
    while (*folder)
        if (has(folder = parent(folder), MANIFEST)) return true;
    return false;
}

static text changed_file(long generation, list common, text folder) {
    if (!field(common, OP_VERSION_FILE)) {
        if (!unchanged(generation, folder, MANIFEST)) return MANIFEST;
        return unchanged(generation, folder, LOCK) ? NULL : LOCK;
    }
    if (has(folder, MANIFEST)) return MANIFEST;
    for (size_t i = 0; i < common.count; i++) {
        text item = common.items[i];
        if (*item == OP_VERSION_FILE && !unchanged(generation, folder, item + 1)) return item + 1;
    }
    /* Such a project's lock is often untracked, and so `git clean` takes it. */
    return has(folder, LOCK) && !unchanged(generation, folder, LOCK) ? LOCK : NULL;
}

/* A checkout that lacks the project's files, as another branch may, is no project for now. */
static bool open_project(text home, text folder, project *out) {
    out->path = *folder ? folder : "/";
    text current = JOIN(home, "/.xls/projects/", project_key(out->path), "/current");
    long generation = CALL(openat, AT_FDCWD, current, O_PATH | O_CLOEXEC);
    if (generation < 0) return false;
    table *t = &out->scope.table;
    if (!open_table(t, generation, "table", JOIN(current, "/table"))) damaged(t);
    list common = common_record(t);
    text registered = field(common, OP_PROJECT);
    bool present = registered && equal(registered, out->path) &&
                   (has(folder, MANIFEST) ||
                    (has_version_file(common, folder) && !has_manifest_above(folder)));
    out->changed = present ? changed_file(generation, common, folder) : NULL;
    CALL(close, generation);
    return present;
}

bool find_project(text home, project *out) {
    for (text folder = working_folder(); folder; folder = *folder ? parent(folder) : NULL)
        if (open_project(home, folder, out)) return true;
    return false;
}
