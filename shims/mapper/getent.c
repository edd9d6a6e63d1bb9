/* Running getent so that the program cannot tell: it gets no child, signal or descriptor. */
#include "getent.h"

#include "../common/home.h"
#include "wrapper.h"

#define MARK "XLS_GETENT" /* Ends the recursion if the host's getent is a stored one. */
#define ANSWER_LIMIT (4 << 20) /* A group may have many members. Untouched pages cost nothing. */
#define STACK_SIZE (64 << 10)
#define MEMORY_SIZE (ANSWER_LIMIT + 2 * STACK_SIZE)
#define AS_VFORK 0x4100 /* CLONE_VM and CLONE_VFORK */
#define MODULE_LIMIT 64

static bool is_loaded(text name) {
    for (const object *o = first_object(); o; o = o->next)
        if (equal(base_name(o->name), name)) return true;
    return false;
}

static bool host_has(text name) {
    static const char folders[][32] = {LIBRARIES, "/usr/lib64", "/usr/lib", MULTIARCH, "/lib64"};
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        char path[sizeof *folders + MODULE_LIMIT];
        char *end = append(append(append(path, whole(folders[i])), whole("/")), whole(name));
        *end = 0;
        if (exists(path)) return true;
    }
    return false;
}

static bool is_missed(bytes service) {
    char name[MODULE_LIMIT];
    if (service.size + sizeof "libnss_.so.2" > sizeof name) return false;
    *append(append(append(name, whole("libnss_")), service), whole(".so.2")) = 0;
    /* Since glibc 2.34, this one is built in. */
    return !equal(name, "libnss_files.so.2") && !is_loaded(name) && host_has(name);
}

static bool ends_word(char c) { return c <= ' ' || *find(":#[]", c); }

bool lacks_module(text database) {
    bytes file;
    if (value_in(__environ, MARK) || !map_file(AT_FDCWD, "/etc/nsswitch.conf", &file)) return false;
    enum { LINE_START, SERVICES, OTHER } within = LINE_START;
    bool lacks = false;
    for (text at = file.data, end = at + file.size; at < end && !lacks; at++) {
        bytes word = {at, 0};
        while (at < end && !ends_word(*at)) at++, word.size++;
        if (word.size && within == SERVICES) lacks = is_missed(word);
        if (word.size && within == LINE_START)
            within = word.size == length(database) && ends_with(word, database) ? SERVICES : OTHER;
        if (at == end) break;
        if (*at == '#') within = OTHER;
        if (*at == '\n') within = LINE_START;
    }
    unmap_file(file);
    return lacks;
}

typedef struct {
    text database, key;
    char *memory; /* The answer, and then a stack for each of the two processes. */
    int ends[2];
    bool answered;
} question;

static int become_getent(question *q) {
    text argv[] = {"getent", "--", q->database, q->key, NULL}, envp[] = {MARK "=1", NULL};
    if (q->ends[1] == 1) CALL(fcntl, 1, F_SETFD, 0);
    else CALL(dup3, q->ends[1], 1, 0);
    CALL(close, 2);
    CALL(execve, "/usr/bin/getent", argv, envp);
    CALL(execve, "/bin/getent", argv, envp);
    return 127;
}

/* A process that execs sends SIGCHLD when it ends. So this one, which does not, stands between. It
 * shares the program's memory, and must not run the program's signal handlers. */
static int mediate(question *q) {
    long default_action[4] = {0}, size = 0;
    for (int signal = 1; signal <= 64; signal++) CALL(rt_sigaction, signal, default_action, 0, 8);
    set_signal_mask(0);
    if (CALL(pipe2, q->ends, O_CLOEXEC) < 0) return 1;
    long stack = (long)(q->memory + ANSWER_LIMIT + STACK_SIZE);
    int child = (int)LIBC(clone, (long)become_getent, stack, AS_VFORK | SIGCHLD, (long)q);
    if (child < 0) return 1;
    CALL(close, q->ends[1]);
    for (long got; (got = CALL(read, q->ends[0], q->memory + size, ANSWER_LIMIT - 1 - size)) > 0;)
        size += got;
    CALL(close, q->ends[0]);
    int status = 1;
    CALL(wait4, child, &status, 0, 0);
    q->answered = status == 0 && *find(q->memory, '\n');
    return 0;
}

void release(char *answer) { CALL(munmap, answer, MEMORY_SIZE); }

char *ask_host(text database, text key) {
    question q = {database, key, map_memory(MEMORY_SIZE), {0}, false};
    if (!q.memory) return NULL;
    int error = *__errno_location();
    long mask = block_signals();
    int child = (int)LIBC(clone, (long)mediate, (long)(q.memory + MEMORY_SIZE), AS_VFORK, (long)&q);
    if (child > 0) CALL(wait4, child, 0, ANY_CHILD, 0);
    set_signal_mask(mask);
    *__errno_location() = error;
    if (!q.answered) {
        release(q.memory);
        return NULL;
    }
    *(char *)find(q.memory, '\n') = 0;
    return q.memory;
}
