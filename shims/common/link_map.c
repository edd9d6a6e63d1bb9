/* Reading the loader's list of objects, and finding the view in it. */
#include "link_map.h"

/* How a program's RPATH names the mapper's folder, from the top of its own entry. */
#define FROM_ENTRY "/../../.runtime/" MAPPER

uintptr_t tag_value(const object *o, long tag) {
    for (const Elf64_Dyn *item = o->dynamic; item && item->d_tag != DT_NULL; item++)
        if (item->d_tag == tag) return item->d_un.d_val;
    return 0;
}

const void *tag_address(const object *o, long tag) {
    uintptr_t address = tag_value(o, tag);
    /* The loader adds the base only where the dynamic section is writable. */
    return (const void *)(address && address < o->base ? address + o->base : address);
}

text without_padding(text path) {
    while (path[0] == '/' && path[1] == '/') path++;
    return path;
}

bool lies_in(text path, bytes folder) {
    for (size_t i = 0; i < folder.size; i++)
        if (path[i] != folder.data[i]) return false;
    return folder.size && (!path[folder.size] || path[folder.size] == '/');
}

bool exists(text path) {
    struct stat status;
    long result = CALL(newfstatat, AT_FDCWD, path, &status, AT_SYMLINK_NOFOLLOW);
    return result != -ENOENT && result != -ENOTDIR && result != -ENAMETOOLONG;
}

/* The start of `path` that lies `levels` folders up, once each `..` at its end is followed. */
static bytes climb(bytes path, size_t levels) {
    while (path.size) {
        if (ends_with(path, "/..")) levels++;
        else if (!ends_with(path, "/.") && !ends_with(path, "/") && levels-- == 0) break;
        while (path.size && path.data[--path.size] != '/') {}
    }
    return path;
}

/* The loader does not shorten the path by which it found the mapper, so that path still leads
 * through the program's entry. This takes no system call, and holds for a copy of the program,
 * whose RPATH ends in the view's absolute path. */
whereabouts whereabouts_of(const object *mapper) {
    bytes name = whole(without_padding(mapper->name));
    if (*name.data != '/' || !ends_with(name, FROM_ENTRY)) return (whereabouts){{"", 0}, {"", 0}};
    name.size -= length(FROM_ENTRY);
    return (whereabouts){climb(name, 0), climb(name, 2)};
}
