/* The launcher: choose the tool behind a shim, set its variables and become it.
 *
 * `xls-launcher --which COMMAND` prints the choice instead, as three NUL-ended fields (source,
 * entry, path), so that `xls which` cannot disagree with the shims. `--project` prints how they
 * find their project: its path, the build folder that led to it, and the variable that did, each
 * empty if there is none. Build systems call `--build-folder FOLDER` in their source folder.
 */
#include "../common/home.h"
#include "argv.h"
#include "fallback.h"
#include "location.h"
#include "project.h"
#include "spawn.h"

#define LIBRARY_PLACE '\x1f'
#define KIND_SYSROOT '5'

typedef struct {
    scope scope;
    list record;
    text source;
    list nearer; /* The libraries of the environments that did not have the command. */
    text global; /* Set if a tool there has installed the command globally. */
    text own_home; /* The user's, which also holds what the system's tools install globally. */
} choice;

static text data_folder(text home) {
    return variable("XLINGS_DATA") ? variable("XLINGS_DATA") : JOIN(home, "/data");
}

/* A table's own commands come before those that its tools have installed globally. */
static bool look_in_table(choice *out, text command) {
    if (find_record(&out->scope.table, command, &out->record)) return true;
    list common = common_record(&out->scope.table);
    for (size_t i = 0; i < common.count; i++) {
        text item = common.items[i];
        if (*item == OP_EXPORT && item[1]) {
            text folder = expand(&out->scope, item + 2);
            push(&out->nearer, JOIN(slice(item + 1, item + 2), folder));
        }
        if (*item != OP_GLOBAL) continue;
        scope users = out->scope;
        users.home = out->own_home;
        text path = JOIN(expand(&users, item + 1), "/", command);
        if (CALL(faccessat, AT_FDCWD, path, X_OK) == 0) {
            out->global = path;
            return true;
        }
    }
    return false;
}

/* A text as a template that expands to itself. */
static text literal(text s) {
    list parts = {0};
    for (text dollar; *(dollar = find(s, '$')); s = dollar + 1)
        push(&parts, JOIN(slice(s, dollar), "$$"));
    push(&parts, s);
    return join_all(parts.items);
}

/* A compiler of `default` sees the project's libraries: each marked field is repeated for them. */
static list with_nearer_libraries(const choice *c) {
    list out = {0};
    for (size_t i = 0; i < c->record.count; i++) {
        text item = c->record.items[i];
        if (*item != OP_FOR_EACH) {
            push(&out, item);
            continue;
        }
        text place = find(item, LIBRARY_PLACE);
        if (!*place || place < item + 3) damaged(&c->scope.table);
        for (size_t k = 0; k < c->nearer.count; k++) {
            /* Those that are put in front one by one go last to first. */
            text folder = c->nearer.items[item[2] == OP_PREPEND ? c->nearer.count - 1 - k : k];
            if (*folder == item[1])
                push(&out, JOIN(slice(item + 2, place), literal(folder + 1), place + 1));
        }
    }
    return out;
}

static bool look_in(choice *out, text home, text environment, text source, text command) {
    out->scope.home = home;
    out->source = source;
    long generation = may_exist(environment) ? open_generation(&out->scope.table, environment) : -1;
    if (generation < 0) return false;
    CALL(close, generation);
    return look_in_table(out, command);
}

static bool look_in_project(choice *out, const project *p, text command) {
    out->scope = p->scope;
    bool found = look_in_table(out, command);
    if (p->changed) {
        text cause = JOIN(p->path, "/", p->changed, " has changed since it was installed");
        text remedy = JOIN("run `xls install` in ", p->path);
        if (p->inherited_by) remedy = JOIN(remedy, ", or set " KEPT "=none to let go of it");
        if (found) fail(1, "stale-project", cause, remedy);
        /* Other tools still run: git may be what changed the file, and an editor what mends it. */
        say(2, JOIN("warning: ", cause, "; ", remedy, "\n"));
    }
    out->source = JOIN("project ", p->path);
    return found;
}

static bool look_in_environments(choice *out, text home, text command) {
    text active = variable("XLS_ENV"), system = variable("XLS_SYSTEM_ROOT");
    if (active && !equal(active, "default")) {
        text folder = JOIN(home, "/envs/", active);
        if (!*find(active, '/') && look_in(out, home, folder, JOIN("env ", active), command))
            return true;
        if (CALL(faccessat, AT_FDCWD, JOIN(folder, "/current"), 0) < 0)
            say(2, JOIN("warning: XLS_ENV names the environment '", active,
                        "', which does not exist; run `xls env deactivate`\n"));
    }
    if (!system) system = "/xls";
    if (look_in(out, home, JOIN(home, "/envs/default"), "env default", command)) return true;
    /* A system store that is closed to this user is none of theirs. */
    return CALL(faccessat, AT_FDCWD, JOIN(system, "/system"), X_OK) == 0 &&
           look_in(out, system, JOIN(system, "/system"), "system", command);
}

/* A tool that asks whether a stored compiler is active also hears of those further away. */
static void add_farther_compilers(choice *c, text home) {
    bool asks = false;
    for (size_t i = 0; i < c->record.count; i++)
        asks |= c->record.items[i][0] == OP_FOR_EACH && c->record.items[i][1] == KIND_SYSROOT;
    if (!asks) return;
    choice all = {.scope.data = c->scope.data};
    look_in_environments(&all, home, LAUNCHER); /* No table has that, so each is read. */
    for (size_t i = 0; i < all.nearer.count; i++)
        if (*all.nearer.items[i] == KIND_SYSROOT) push(&c->nearer, all.nearer.items[i]);
}

/* A global script's modules are built for the tool that installed it, so that tool runs it,
 * whatever PATH or a project would give. Returns the interpreter's arguments, or NULL. */
static text *choose_interpreter(choice *c, location *at, text *argv) {
    text name = named_interpreter(c->global);
    if (!name || !find_record(&c->scope.table, name, &c->record)) return NULL;
    at->command = at->called_as = name;
    list out = {0};
    push(&out, name);
    push(&out, c->global);
    while (*++argv) push(&out, *argv);
    return out.items;
}

static void open_as(long number, text folder) {
    long fd = CALL(openat, AT_FDCWD, folder, O_PATH);
    if (fd < 0 || fd == number) return;
    if (CALL(dup3, fd, number, 0) < 0)
        fail(126, "open-files", "the limit on open files is too low for this tool",
             "raise it to 256 or more with `ulimit -n`");
    CALL(close, fd);
}

/* Some tools reach the store by way of a descriptor, where its own path would not do. */
static void open_descriptors(const choice *c) {
    text home = c->scope.home, request = field(c->record, OP_DESCRIPTOR);
    if (field(c->record, OP_ALIAS) && !(plain_path(home, false) && length(home) <= SHORT_HOME))
        open_as(ALIAS_FD, home);
    if (!request) return;
    if (length(request) < 3) damaged(&c->scope.table);
    open_as(10 * (request[0] - '0') + request[1] - '0', expand(&c->scope, request + 2));
}

static int print_fields(text first, text second, text third) {
    text fields[] = {first, second, third};
    for (int i = 0; i < 3; i++) {
        text shown = fields[i] ? fields[i] : "";
        write_all(1, shown, length(shown) + 1);
    }
    return 0;
}

/* The launcher's own options, but for --which. */
static int answer(text home, int argc, text *argv) {
    if (argc == 2 && equal(argv[1], "--project")) {
        project p = {0};
        if (!find_project(home, &p)) p = (project){0};
        return print_fields(p.path, p.build_folder, p.inherited_by);
    }
    if (argc != 3 || !equal(argv[1], "--build-folder"))
        fail(2, "usage", "the launcher runs through the links in shims/", "see `xls which --help`");
    claim_build_folder(home, real_folder(argv[2]));
    return 0;
}

int run(int argc, text *argv, text *envp) {
    if (argc < 1) return 2;
    load_variables(envp);
    location at = locate(argv[0], envp);
    bool which = equal(at.command, LAUNCHER);
    if (which && (argc != 3 || !equal(argv[1], "--which"))) return answer(at.home, argc, argv);
    if (which) at.command = argv[2];

    choice c = {.scope.data = data_folder(at.home), .own_home = at.home};
    project p = {.scope = {.home = at.home, .data = c.scope.data}};
    bool shared = equal(at.folder, JOIN(at.home, "/.xls"));
    bool in_project = false, found = false;
    if (!shared) {
        found = look_in(&c, at.home, at.folder, at.folder, at.command);
    } else if (!equal(at.command, "xls")) { /* No package may stand in for xls itself. */
        in_project = find_project(at.home, &p);
        if (in_project) set_variable(KEPT, p.path);
        else warn_of_lost(at.home, at.command);
        found = (in_project && look_in_project(&c, &p, at.command)) ||
                look_in_environments(&c, at.home, at.command);
        text entry = found && !c.global ? field(c.record, OP_ENTRY) : NULL;
        warn_of_nearer(at.home, in_project ? &p : NULL, p.uninstalled, at.command, entry);
    }
    text *interpreted = c.global && !which ? choose_interpreter(&c, &at, argv) : NULL;
    if (interpreted) {
        argv = interpreted;
        c.global = NULL;
    }
    found &= !c.global;
    text path = c.global ? c.global
                : found  ? expand(&c.scope, field(c.record, OP_EXEC))
                : shared ? next_on_path(at.command, JOIN(at.home, "/shims"), argv + 1)
                         : NULL;
    if (!path)
        fail(127, "no-command",
             JOIN("'", at.command, "' is in no active environment", shared ? " and not on PATH" : ""),
             "install it with `xls install`, or activate its environment (see `xls env list`)");

    if (which && !found) return print_fields(c.global ? c.source : "PATH", "", path);
    if (which) {
        text tool = field(c.record, OP_TOOL);
        return print_fields(c.source, field(c.record, OP_ENTRY), tool ? expand(&c.scope, tool) : path);
    }
    if (found && shared) add_farther_compilers(&c, at.home);
    if (found && c.nearer.count) c.record = with_nearer_libraries(&c);
    list record = found ? c.record : (list){0};
    if (in_project && !p.changed) apply_with_project(&c.scope, record, &p);
    else apply_variables(&c.scope, record);
    if (!found) {
        if (equal(base_name(argv[0]), at.called_as)) argv[0] = path;
        become(path, argv);
    }
    open_descriptors(&c);
    become(path, tool_arguments(&c.scope, c.record, &at, path, argv).items);
}
