/* The mapper's wrappers for calls that start a program. All but system and popen may be made in
 * the child of vfork, so they change no memory but their own stack. */
#include "exec.h"

#include <stdarg.h>

#include "charsets.h"
#include "commands.h"
#include "handover.h"
#include "origins.h"

#define NO_PATH (-1)
#define SHEBANG_LIMIT 256

static size_t count(const text *strings) {
    size_t n = 0;
    while (strings && strings[n]) n++;
    return n;
}

/* The position of the command line in `sh [OPTION...] -c COMMAND`, or 0. */
static size_t command_position(text program, const text *argv) {
    if (!ends_with(whole(program), "sh")) return 0;
    bool announced = false;
    for (size_t i = 1, argc = count(argv); i < argc; i++) {
        if (*argv[i] != '-' && announced) return i;
        announced |= *argv[i] == '-' && argv[i][1] != '-' && *find(argv[i], 'c');
    }
    return 0;
}

/* Goes through the arguments and then the variables, and keeps in `out` only those that change.
 * Both lists are written to `lists`, if it is given. */
static bool hand_over(const child *to, output *out, text *lists) {
    size_t argc = count(to->argv), total = argc + 1 + count(to->envp);
    bool changed = false;
    for (size_t i = 0; i <= total; i++) {
        text given = NULL;
        if (i < argc) given = to->argv[i];
        if (i > argc && i < total) given = to->envp[i - argc - 1];
        if (given && i > argc && is_mappers_variable(given)) {
            changed = true;
            continue;
        }
        output one = {out->data + out->used, lists ? out->room - out->used : 0, 0, false};
        if (given && i > argc) put_variable(&one, given, to);
        else if (given && !(i && i == to->command)) put_argument(&one, given, to);
        /* What was measured may not fit, if a file has come or gone since. */
        bool taken = one.changed && (!lists || one.used <= one.room);
        if (lists) *lists++ = taken ? one.data : given;
        if (taken) out->used += one.used;
        changed |= taken;
    }
    return changed;
}

/* `given` is the program's path as the caller spelled it. */
static long start(call c, int arguments, text given, text program) {
    const text *argv = (const text *)c.args[arguments], *envp = (const text *)c.args[arguments + 1];
    child to = {given, program, argv, envp, command_position(program, argv)};
    if (to.command) prepare_for_shell(argv[to.command]);
    size_t argc = count(to.argv), pointers = argc + count(to.envp) + 2;
    /* Many programs find their prefix from argv[0]; by a bare name, PATH would mislead them. */
    bool renamed = argc && program != given &&
                   (equal(to.argv[0], given) || equal(to.argv[0], base_name(given)));
    output measured = {0};
    if (!hand_over(&to, &measured, NULL) && !renamed) return forward(&c);

    size_t size = pointers * sizeof(text) + measured.used;
    bool large = size > STACK_ALLOWANCE;
    text stack[large ? 1 : size / sizeof(text) + 1];
    /* If a child of vfork execs, its parent is left with this mapping. */
    text *lists = large ? map_memory(size) : stack;
    if (!lists) return forward(&c);
    hand_over(&to, &(output){(char *)(lists + pointers), measured.used, 0, false}, lists);
    if (renamed) lists[0] = program;
    c.args[arguments] = (long)lists;
    c.args[arguments + 1] = (long)(lists + argc + 1);
    long result = forward(&c);
    if (large) CALL(munmap, lists, size);
    return result;
}

/* Splits a script's first line as the kernel does; gives the interpreter, or NULL. */
static text read_shebang(text script, char line[SHEBANG_LIMIT], text *argument) {
    long fd = open_file(AT_FDCWD, script);
    if (fd < 0) return NULL;
    long size = CALL(read, fd, line, SHEBANG_LIMIT - 1);
    CALL(close, fd);
    line[size > 0 ? size : 0] = 0;
    if (!after(line, "#!")) return NULL;
    char *end = (char *)find(line, '\n'), *name = line + 2;
    do *end-- = 0;
    while (*end == ' ' || *end == '\t');
    while (*name == ' ' || *name == '\t') name++;
    for (end = name; *end && *end != ' ' && *end != '\t';) end++;
    while (*end == ' ' || *end == '\t') *end++ = 0;
    *argument = end;
    return name;
}

/* The kernel has not found a script's interpreter; the view may have it. */
static long start_interpreter(call c, int path, int arguments, long failure) {
    char line[SHEBANG_LIMIT];
    text script = (text)c.args[path], argument;
    text named = read_shebang(script, line, &argument);
    const text *argv = (const text *)c.args[arguments];
    size_t argc = count(argv), used = 0;
    char room[room_for(named)];
    if (!named || for_reading(named, room) == named || argc * sizeof(text) > STACK_ALLOWANCE)
        return failure;
    text longer[argc + 4];
    longer[used++] = room;
    if (*argument) longer[used++] = argument;
    longer[used++] = script;
    for (size_t i = 1; i < argc; i++) longer[used++] = argv[i];
    longer[used] = NULL;
    c.args[path] = (long)room;
    c.args[arguments] = (long)longer;
    return start(c, arguments, room, room);
}

static long start_at(call *c, int path, int arguments, text program) {
    text given = (text)c->args[path];
    c->args[path] = (long)program;
    long result = start(*c, arguments, given, program);
    /* posix_spawn returns its error, and exec sets errno. */
    int error = (int)result == -1 ? *__errno_location() : (int)result;
    if (error != ENOENT || !*find(program, '/')) return result;
    return start_interpreter(*c, path, arguments, result);
}

long starts(call *c, int path, int arguments) {
    if (path == NO_PATH) return start(*c, arguments, "", "");
    text given = (text)c->args[path];
    if (!given) return forward(c);
    char room[room_for(given)];
    return start_at(c, path, arguments, for_reading(given, room));
}

static long searches(call *c, int path, int arguments) {
    text name = (text)c->args[path], search_path = value_in(__environ, "PATH");
    if (!name || !*name || *find(name, '/') || length(name) > NAME_LIMIT)
        return starts(c, path, arguments);
    char room[room_for_command(name, search_path)];
    bool mapped = !was_argument(name) && find_command(name, search_path, room) == BY_MAPPING;
    return start_at(c, path, arguments, mapped ? room : name);
}

WRAP(execve, -1, starts(c, 0, 1))
WRAP(execveat, -1, starts(c, 1, 2))
WRAP(fexecve, -1, starts(c, NO_PATH, 1))
WRAP(execvpe, -1, searches(c, 0, 1))
WRAP_CHANGED_ON_X86(posix_spawn, "GLIBC_2.15", ENOSYS, starts(c, 1, 4))
WRAP_CHANGED_ON_X86(posix_spawnp, "GLIBC_2.15", ENOSYS, searches(c, 1, 4))
WRAP_VERSION(pidfd_spawn, "GLIBC_2.39", ENOSYS, starts(c, 1, 4))
WRAP_VERSION(pidfd_spawnp, "GLIBC_2.39", ENOSYS, searches(c, 1, 4))

static int execute(text program, const text *argv, const text *envp, bool search) {
    static function *known[2];
    text name = search ? "execvpe" : "execve";
    call c = {name, NULL, &known[search], -1, {(long)program, (long)argv, (long)envp}};
    return (int)(search ? searches(&c, 0, 1) : starts(&c, 0, 1));
}

EXPORTED int execv(text path, const text *argv) { return execute(path, argv, __environ, false); }
EXPORTED int execvp(text name, const text *argv) { return execute(name, argv, __environ, true); }

typedef enum { PLAIN, SEARCHING, WITH_ENVIRONMENT } list_form;

static int execute_list(text program, text first, va_list rest, list_form form) {
    va_list counting;
    size_t argc = 0;
    va_copy(counting, rest);
    for (text item = first; item; item = va_arg(counting, text)) argc++;
    va_end(counting);
    text argv[argc + 1];
    argv[0] = first;
    for (size_t i = 1; i <= argc; i++) argv[i] = va_arg(rest, text);
    const text *envp = form == WITH_ENVIRONMENT ? va_arg(rest, const text *) : __environ;
    return execute(program, argv, envp, form == SEARCHING);
}

#define WRAP_LIST(name, form)                                  \
    EXPORTED int name(text program, text first, ...) {         \
        va_list rest;                                          \
        va_start(rest, first);                                 \
        int result = execute_list(program, first, rest, form); \
        va_end(rest);                                          \
        return result;                                         \
    }

WRAP_LIST(execl, PLAIN)
WRAP_LIST(execlp, SEARCHING)
WRAP_LIST(execle, WITH_ENVIRONMENT)

static long runs_shell(call *c) {
    prepare_for_shell((text)c->args[0]);
    return forward(c);
}

WRAP(system, -1, runs_shell(c))
WRAP(popen, 0, runs_shell(c))
