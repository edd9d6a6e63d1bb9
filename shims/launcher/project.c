/* Finding the project, and comparing its files with those that it was installed from. */
#include "project.h"

#include "build_folder.h"
#include "fingerprint.h"
#include "location.h"
#include "tokens.h"

#define APPLIED "XLS_PROJECT_ENV"

/* From the catalogue, by build.py: WORD=PACKAGE for each alias, and for each file of one version. */
#ifndef XLS_NAMES
#define XLS_NAMES ""
#endif

static text project_key(text folder) {
    char *key = allocate(KEY_SIZE + 1);
    put_project_key(key, whole(*folder ? folder : "/"));
    return key;
}

static text environment_of(text home, text folder) {
    return JOIN(home, PROJECTS, project_key(folder));
}

static bool has(text folder, text name) {
    return CALL(faccessat, AT_FDCWD, JOIN(folder, "/", name), 0) == 0;
}

/* A generation's name for its copy of a file, which may lie above the project. */
static text copy_name(text name) {
    text rest = after(name, "../");
    return rest ? JOIN("up-", copy_name(rest)) : name;
}

/* Most are small, and reading those costs less than mapping them and faulting them in. */
static bool load(long folder, text path, bytes *out) {
    char start[1024];
    long fd = open_file(folder, path);
    if (fd < 0) return false;
    long size = CALL(read, fd, start, sizeof start);
    CALL(close, fd);
    if (size < 0 || size == sizeof start) return map_file(folder, path, out);
    char *kept = allocate((size_t)size);
    copy(kept, start, (size_t)size);
    *out = (bytes){kept, (size_t)size};
    return true;
}

/* By content, not by time: a checkout that rewrites the same bytes changes nothing. */
static bool unchanged(long generation, text folder, text name) {
    bytes installed, now = {"", 0};
    if (!load(AT_FDCWD, JOIN(folder, "/", name), &now)) now.size = 0;
    return load(generation, copy_name(name), &installed) && same_meaning(name, installed, now);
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
    table *t = &out->scope.table;
    long generation = open_generation(t, environment_of(home, folder));
    if (generation < 0) return false;
    list common = common_record(t);
    text registered = field(common, OP_PROJECT);
    bool present = registered && equal(registered, out->path) &&
                   (has(folder, MANIFEST) ||
                    (has_version_file(common, folder) && !has_manifest_above(folder)));
    out->changed = present ? changed_file(generation, common, folder) : NULL;
    CALL(close, generation);
    return present;
}

static text folder_above(text folder) { return *folder ? parent(folder) : NULL; }

static bool open_project_or_build_folder(text home, text folder, project *out) {
    if (!may_exist(environment_of(home, folder))) return false;
    if (open_project(home, folder, out)) return true;
    text named = marked_project(folder);
    if (!named || !open_project(home, equal(named, "/") ? "" : named, out)) return false;
    out->build_folder = folder;
    return true;
}

static bool find_around(text home, text here, project *out) {
    for (text folder = here; folder; folder = folder_above(folder)) {
        if (open_project_or_build_folder(home, folder, out)) return true;
        if (!out->uninstalled && has(folder, MANIFEST)) out->uninstalled = folder;
    }
    return false;
}

/* The folders around `here`, which may be NULL, have been tried. */
static bool find_inherited(text home, text here, project *out) {
    /* A program that has neither shim nor mapper cannot set our variable. But a shell has told it
     * where it started, and only another shell corrects that after a change of folder. */
    text name = variable(KEPT) ? KEPT : "PWD", folder = variable(name);
    if (!folder || *folder != '/') return false;
    for (; folder && !(here && encloses(folder, here)); folder = folder_above(folder)) {
        if (!open_project_or_build_folder(home, folder, out)) continue;
        out->inherited_by = name;
        return true;
    }
    return false;
}

bool find_project(text home, project *out) {
    text here = working_folder();
    return find_around(home, here, out) || find_inherited(home, here, out);
}

void claim_build_folder(text home, text folder) {
    project source = {0}, around = {0};
    if (!folder || !find_project(home, &source) || encloses(folder, source.path)) return;
    if (find_around(home, folder, &around)) {
        bool is_its_top = !around.build_folder && equal(around.path, folder);
        if (is_its_top || equal(around.path, source.path)) return;
    }
    mark_build_folder(home, folder, project_key(folder), source.path);
}

void warn_of_lost(text home, text command) {
    text kept = variable(KEPT);
    table t;
    list record;
    if (!kept || *kept != '/') return;
    text path = JOIN(environment_of(home, kept), "/current/table");
    if (open_table(&t, AT_FDCWD, path, path) && find_record(&t, command, &record))
        say(2, JOIN("warning: the project in ", kept, ", where this was started, is gone, so "
                    "another ", command, " may run; set " KEPT "=none to let go of it\n"));
}

static void add_package(list *names, text entry) {
    text package = slice(entry, find(entry, '/'));
    push(names, package);
    list known = split(XLS_NAMES, ' ');
    for (size_t i = 0; i < known.count; i++) {
        text equals = find(known.items[i], '=');
        if (*equals && equal(equals + 1, package)) push(names, slice(known.items[i], equals));
    }
}

/* The shim is there because some environment has the command, and that one knows its package. */
static void add_packages_in(list *names, text folder, text command) {
    list environments = children(folder), record;
    for (size_t i = 0; i < environments.count; i++) {
        text path = JOIN(folder, environments.items[i], "/current/table");
        table t;
        if (open_table(&t, AT_FDCWD, path, path) && find_record(&t, command, &record))
            add_package(names, field(record, OP_ENTRY));
    }
}

static bool warn_if_named(text folder, text name, list names) {
    bytes file;
    if (!map_file(AT_FDCWD, JOIN(folder, "/", name), &file) || is_too_large(name, file)) return false;
    if (!contains(names, name) && !has_key(file, names)) return false;
    say(2, JOIN("warning: ", folder, "/", name, " asks for ", names.items[0],
                ", but that project is not installed, so another version may run; "
                "run `xls install` there\n"));
    return true;
}

void warn_of_nearer(text home, const project *installed, text uninstalled, text command,
                    text entry) {
    list common = installed ? common_record(&installed->scope.table) : (list){0};
    bool is_around = installed && !installed->inherited_by && !installed->build_folder;
    if (!uninstalled && !(is_around && field(common, OP_VERSION_FILE))) return;
    list names = {0};
    push(&names, command);
    if (entry) {
        add_package(&names, entry);
    } else if (uninstalled) {
        add_packages_in(&names, JOIN(home, PROJECTS), command);
        add_packages_in(&names, JOIN(home, "/envs/"), command);
    }
    if (uninstalled) {
        warn_if_named(uninstalled, MANIFEST, names);
        return;
    }
    text folder = working_folder();
    for (; folder && length(folder) > length(installed->path); folder = folder_above(folder)) {
        for (size_t i = 0; i < common.count; i++) {
            text item = common.items[i];
            bool own = *item == OP_VERSION_FILE && !after(item + 1, "../");
            if (own && warn_if_named(folder, item + 1, names)) return;
        }
    }
}

void apply_with_project(const scope *tool, list record, const project *p) {
    list common = common_record(&p->scope.table), inherited = {0};
    uint64_t hash = fnv(FNV_START, p->path, find(p->path, 0));
    bool has_variables = false;
    for (size_t i = 0; i < common.count; i++) {
        text item = common.items[i];
        if (*item != OP_SET && *item != OP_PREPEND) continue;
        has_variables = true;
        hash = fnv(hash, item, find(item, 0) + 1);
        text name = slice(item + 1, find(item, '='));
        if (*item == OP_SET && variable(name)) push(&inherited, JOIN(name, "=", variable(name)));
    }
    apply_variables(tool, record);
    if (!has_variables) return;
    if (!variable(APPLIED) || !equal(variable(APPLIED), hexadecimal(hash))) {
        apply_variables(&p->scope, common);
        set_variable(APPLIED, hexadecimal(hash));
        return;
    }
    /* What a parent has made of the project's values still wins over the tool's own. */
    for (size_t i = 0; i < inherited.count; i++) {
        text equals = find(inherited.items[i], '=');
        set_variable(slice(inherited.items[i], equals), equals + 1);
    }
}
