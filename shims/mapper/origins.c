/* Telling what the user wrote from what the program has compiled in. */
#include "origins.h"

#include "wrapper.h"

/* The arguments and then the variables that the program started with, as the kernel laid them
 * out. The lists that point to them will not do: setenv and others change those. */
static text given_start, arguments_end, given_end;

static text end_of(const text *strings, text end) {
    for (; *strings && *strings == end; strings++) end = find(end, 0) + 1;
    return end;
}

__attribute__((constructor)) static void remember(int count, const text *argv, const text *envp) {
    if (count < 1 || !envp) return;
    given_start = find(argv[0], 0) + 1; /* A program's own name is not the user's word. */
    arguments_end = end_of(argv + 1, given_start);
    given_end = end_of(envp, arguments_end);
}

static bool is_given_before(text s, text end) {
    for (text at = given_start; at < end; at = find(at, 0) + 1)
        if (equal(at, s)) return true;
    return false;
}

bool was_argument(text s) { return is_given_before(s, arguments_end); }
bool was_given(text s) { return is_given_before(s, given_end); }

/* A linker puts the constants before the dynamic section, and what can be written after it. */
bool is_literal(text s) {
    uintptr_t address = (uintptr_t)s;
    for (const object *o = first_object(); o; o = o->next)
        if (address >= o->base && address < (uintptr_t)o->dynamic) return true;
    return false;
}

/* It may be a folder with its slash, or one item of a search path. */
static bool ends_path(text at, text end) {
    if (at < end && *at == '/') at++;
    return at < end && (!*at || *at == ':');
}

static bool holds(text name, text path) {
    bytes file;
    if (!map_file(AT_FDCWD, name, &file)) return false;
    text at = file.data, end = file.data + file.size;
    long size = (long)length(path);
    do {
        at = (text)LIBC(memmem, (long)at, end - at, (long)path, size);
        if (at) at += size;
    } while (at && !ends_path(at, end));
    unmap_file(file);
    return at != NULL;
}

bool is_compiled_in(text path, bytes store) {
    if (holds("/proc/self/exe", path)) return true;
    for (const object *o = first_object(); o; o = o->next)
        if (lies_in(without_padding(o->name), store) && holds(o->name, path)) return true;
    return false;
}
