/* Reading the symbol tables of the loaded objects.
 *
 * dlsym will not do: it takes a lock and may allocate, which a signal handler or the child of
 * vfork must not; it resets dlerror; and older ones give a function's oldest version.
 */
#include "symbols.h"

#define GNU_HASH_TAG 0x6ffffef5
#define VERSIONS_TAG 0x6ffffff0
#define DEFINITIONS_TAG 0x6ffffffc
#define NOT_DEFAULT 0x8000
#define FIRST_VERSION 2 /* A lower number means that the symbol has none. */

extern const struct {
    int version;
    const object *first;
} _r_debug;
extern Elf64_Dyn _DYNAMIC[] __attribute__((visibility("hidden")));

typedef struct {
    uint32_t bucket_count, first_hashed;
    const uint32_t *buckets, *chain; /* The last link of each chain is odd. */
} hash_table;

/* Elf64_Verdef, which older kernel headers lack. */
typedef struct {
    uint16_t format, flags, number, name_count;
    uint32_t hash, to_names, to_next;
} definition;

const object *first_object(void) { return _r_debug.first; }

const object *own_object(void) {
    const object *o = first_object();
    while (o && o->dynamic != _DYNAMIC) o = o->next;
    return o;
}

static uint32_t gnu_hash(text name) {
    uint32_t hash = 5381;
    for (; *name; name++) hash = hash * 33 + (unsigned char)*name;
    return hash;
}

static hash_table hash_table_of(const object *o) {
    const uint32_t *header = tag_address(o, GNU_HASH_TAG);
    if (!header) return (hash_table){0};
    const uint32_t *buckets = header + 4 + 2 * header[2];
    return (hash_table){header[0], header[1], buckets, buckets + header[0]};
}

static text version_name(const object *o, unsigned number) {
    for (text at = tag_address(o, DEFINITIONS_TAG); at;) {
        const definition *one = (const definition *)at;
        if (one->number == number)
            return (text)tag_address(o, DT_STRTAB) + *(const uint32_t *)(at + one->to_names);
        at = one->to_next ? at + one->to_next : NULL;
    }
    return "";
}

/* Where there is no default version, as of __xstat in glibc 2.33, an old one serves for it. */
static function *defined_in(const object *o, text name, text version) {
    hash_table table = hash_table_of(o);
    if (!table.bucket_count) return NULL;
    const Elf64_Sym *symbols = tag_address(o, DT_SYMTAB);
    const uint16_t *versions = tag_address(o, VERSIONS_TAG);
    text names = tag_address(o, DT_STRTAB);

    function *old = NULL;
    for (uint32_t i = table.buckets[gnu_hash(name) % table.bucket_count]; i; i++) {
        const Elf64_Sym *symbol = &symbols[i];
        bool defined = symbol->st_shndx && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC;
        if (defined && equal(names + symbol->st_name, name)) {
            function *found = (function *)(o->base + symbol->st_value);
            unsigned number = versions ? versions[i] & ~NOT_DEFAULT : 0;
            if (number < FIRST_VERSION) return found;
            if (version ? equal(version_name(o, number), version) : versions[i] == number)
                return found;
            if (!version) old = found;
        }
        if (table.chain[i - table.first_hashed] & 1) break;
    }
    return old;
}

static function *defined_after(const object *o, text name, text version) {
    function *found = NULL;
    for (; !found && o && o->next; o = o->next) found = defined_in(o->next, name, version);
    return found;
}

function *real_function(text name, text version, function **known) {
    function *found = __atomic_load_n(known, __ATOMIC_RELAXED);
    if (found) return found;
    found = defined_after(own_object(), name, version);
    __atomic_store_n(known, found, __ATOMIC_RELAXED);
    return found;
}

static size_t symbol_count(const object *o) {
    hash_table table = hash_table_of(o);
    uint32_t last = 0;
    for (uint32_t i = 0; i < table.bucket_count; i++)
        if (table.buckets[i] > last) last = table.buckets[i];
    while (!(table.chain[last - table.first_hashed] & 1)) last++;
    return last + 1;
}

/* glibc has had stat and its kin as functions only since 2.33, and execveat since 2.34. Their
 * wrappers must be visible to dlsym, by which a preloaded library such as fakeroot's reaches them.
 * So with an older glibc, the loader gets a copy of the mapper's symbols without those it lacks. */
__attribute__((constructor)) static void withdraw_absent_functions(void) {
    const object *own = own_object();
    if (!own || defined_after(own, "execveat", NULL)) return;
    size_t count = symbol_count(own);
    const Elf64_Sym *all = tag_address(own, DT_SYMTAB);
    Elf64_Sym *kept = map_memory(count * sizeof *kept);
    if (!kept) return;
    copy(kept, all, count * sizeof *kept);
    text names = tag_address(own, DT_STRTAB);
    for (Elf64_Sym *symbol = kept; symbol < kept + count; symbol++) {
        bool is_function = ELF64_ST_TYPE(symbol->st_info) == STT_FUNC;
        if (is_function && !defined_after(own, names + symbol->st_name, NULL)) symbol->st_value = 0;
    }
    for (Elf64_Dyn *item = _DYNAMIC; item->d_tag != DT_NULL; item++)
        if (item->d_tag == DT_SYMTAB) item->d_un.d_ptr += (uintptr_t)kept - (uintptr_t)all;
}
