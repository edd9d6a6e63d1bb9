/* Finding the functions that the mapper hides.
 *
 * dlsym will not do: it takes a lock and may allocate, which a signal handler or the child of
 * vfork must not; it resets dlerror; and older ones give a function's oldest version.
 */
#include "wrapper.h"

#define GNU_HASH_TAG 0x6ffffef5
#define VERSIONS_TAG 0x6ffffff0
#define OLD_VERSION 0x8000

extern const struct {
    int version;
    const object *first;
} _r_debug;
extern const Elf64_Dyn _DYNAMIC[] __attribute__((visibility("hidden")));

const object *own_object(void) {
    const object *o = _r_debug.first;
    while (o && o->dynamic != _DYNAMIC) o = o->next;
    return o;
}

static uint32_t gnu_hash(text name) {
    uint32_t hash = 5381;
    for (; *name; name++) hash = hash * 33 + (unsigned char)*name;
    return hash;
}

/* The default version, or an old one if there is no other, as with __xstat since glibc 2.33. */
static function *defined_in(const object *o, text name) {
    const uint32_t *header = tag_address(o, GNU_HASH_TAG);
    if (!header || !header[0]) return NULL;
    const Elf64_Sym *symbols = tag_address(o, DT_SYMTAB);
    const uint16_t *versions = tag_address(o, VERSIONS_TAG);
    text names = tag_address(o, DT_STRTAB);
    uint32_t bucket_count = header[0], first_hashed = header[1], filter_words = header[2];
    const uint32_t *buckets = header + 4 + 2 * filter_words, *chain = buckets + bucket_count;

    function *found = NULL;
    for (uint32_t i = buckets[gnu_hash(name) % bucket_count]; i; i++) {
        const Elf64_Sym *symbol = &symbols[i];
        bool defined = symbol->st_shndx && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC;
        if (defined && equal(names + symbol->st_name, name)) {
            found = (function *)(o->base + symbol->st_value);
            if (!versions || !(versions[i] & OLD_VERSION)) break;
        }
        if (chain[i - first_hashed] & 1) break;
    }
    return found;
}

function *real_function(text name, function **known) {
    function *found = __atomic_load_n(known, __ATOMIC_RELAXED);
    if (found) return found;
    for (const object *o = own_object(); !found && o && o->next; o = o->next)
        found = defined_in(o->next, name);
    __atomic_store_n(known, found, __ATOMIC_RELAXED);
    return found;
}

long refuse(const call *c, int error) {
    *__errno_location() = error;
    return c->failure;
}

long forward(const call *c) {
    function *real = real_function(c->name, c->known);
    const long *a = c->args;
    return real ? real(a[0], a[1], a[2], a[3], a[4], a[5], a[6]) : refuse(c, ENOSYS);
}

text value_in(const text *environment, text name) {
    for (; environment && *environment; environment++) {
        text rest = after(*environment, name);
        if (rest && *rest == '=') return rest + 1;
    }
    return NULL;
}
