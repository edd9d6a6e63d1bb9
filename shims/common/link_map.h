/* What the mapper and the auditor learn from the loader's list of objects. */
#ifndef XLS_LINK_MAP_H
#define XLS_LINK_MAP_H

#include <linux/elf.h>

#include "runtime.h"

#define EXPORTED __attribute__((visibility("default")))
#define MAPPER "libxls-mapper.so.1"

#if defined(__x86_64__)
#define MULTIARCH "/lib/x86_64-linux-gnu"
#else
#define MULTIARCH "/lib/aarch64-linux-gnu"
#endif
#define LIBRARIES "/usr" MULTIARCH

/* The public start of glibc's struct link_map. */
typedef struct object {
    uintptr_t base;
    text name;
    const Elf64_Dyn *dynamic;
    const struct object *next;
} object;

/* The value of a dynamic tag, or 0; and for a tag that holds an address, that address. */
uintptr_t tag_value(const object *o, long tag);
const void *tag_address(const object *o, long tag);

/* The entry that the program lies in, and the store around it. Both are empty if not known. */
typedef struct {
    bytes view, store;
} whereabouts;

whereabouts whereabouts_of(const object *mapper);

/* Whether `path` is `folder` or lies below it. */
bool lies_in(text path, bytes folder);
text without_padding(text path); /* With one slash in front where it had many. */
bool exists(text path);          /* A dangling link does; so does what may not be looked at. */

#endif
