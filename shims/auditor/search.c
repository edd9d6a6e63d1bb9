/* The auditor: the loader asks it about each library that it is going to look for.
 *
 * It gives a process one C library, whatever LD_LIBRARY_PATH and RUNPATHs say, and the view's
 * other libraries before the host's. It runs under the loader's lock, in a namespace of its own
 * with no C library.
 */
#include "../common/link_map.h"

#define RUNPATH_TAG 29

/* The steps of a search, as <link.h> names them. */
#define LA_SER_ORIG 0x01   /* The name as it was asked for. */
#define LA_SER_CONFIG 0x08 /* ld.so.cache. LD_LIBRARY_PATH, RPATH and RUNPATH have lower numbers. */
#define LA_SER_DEFAULT 0x40

/* The libraries that are built with the loader, and share its private interface. */
static const char family[][28] = {
    "libc.so.6",          "libm.so.6",            "libmvec.so.1",       "libdl.so.2",
    "libpthread.so.0",    "librt.so.1",           "libutil.so.1",       "libresolv.so.2",
    "libanl.so.1",        "libnsl.so.1",          "libnss_files.so.2",  "libnss_dns.so.2",
    "libnss_compat.so.2", "libnss_hesiod.so.2",   "libthread_db.so.1",  "libBrokenLocale.so.1",
    "libc_malloc_debug.so.0",
};

static whereabouts place;
static bytes loader_folder;
static char answer[PATH_LIMIT / 2]; /* Small enough to share a page with the rest. */

static bytes folder_of(text path) {
    text name = base_name(path);
    return (bytes){path, name == path ? 0 : (size_t)(name - path) - 1};
}

/* Whether the file FOLDER + BELOW + "/" + NAME is there; `answer` then holds its path. */
static bool look(bytes folder, bytes below, text name) {
    size_t size = folder.size + below.size;
    if (!folder.size || size + length(name) + 2 > sizeof answer) return false;
    copy(answer, folder.data, folder.size);
    copy(answer + folder.size, below.data, below.size);
    answer[size] = '/';
    copy(answer + size + 1, name, length(name) + 1);
    return CALL(faccessat, AT_FDCWD, answer, 0) == 0;
}

static bool look_in_view(text name) { return look(place.view, whole(LIBRARIES), name); }

/* The loader's own folder comes first: only that C library is sure to fit it. */
static bool look_in_libc(text below, text name) {
    return look(loader_folder, whole(below), name) || (!*below && look_in_view(name));
}

static bool is_family(text name) {
    for (size_t i = 0; i < sizeof family / sizeof *family; i++)
        if (equal(name, family[i])) return true;
    return false;
}

static bool is_hosts(text path) {
    path = without_padding(path);
    text in_usr = after(path, "/usr/") ? path + length("/usr") : path;
    bool in_libraries = lies_in(in_usr, whole("/lib")) || lies_in(in_usr, whole("/lib64"));
    return in_libraries && !lies_in(path, place.store);
}

/* Whether the file lies in a folder where hosts keep their C library, or in `below` that. */
static bool is_beside_hosts_libc(text path, text below) {
    static const char folders[][24] = {MULTIARCH "/", "/lib64/", "/lib/"};
    path = without_padding(path);
    if (after(path, "/usr/")) path += length("/usr");
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        text rest = after(path, folders[i]);
        if (rest && after(rest, below) == base_name(path)) return true;
    }
    return false;
}

/* Looks in the folders of an RPATH or a RUNPATH that are not the host's own. */
static bool look_in_own_folders(const object *asking, long tag, text name) {
    if (!tag_value(asking, tag)) return false;
    text item = (text)tag_address(asking, DT_STRTAB) + tag_value(asking, tag);
    for (text end; *item; item = end + (*end == ':')) {
        end = find(item, ':');
        text rest = after(item, "$ORIGIN") ? after(item, "$ORIGIN") : after(item, "${ORIGIN}");
        if (rest && look(folder_of(asking->name), (bytes){rest, (size_t)(end - rest)}, name))
            return true;
        if (!rest && !is_hosts(item) && look((bytes){item, (size_t)(end - item)}, whole(""), name))
            return true;
    }
    return false;
}

/* Each library of glibc has the note of the ABI, which otherwise only programs have. */
static bool has_abi_note(text path) {
    static const uint32_t note[] = {4, 16, 1, 'G' | 'N' << 8 | 'U' << 16};
    uint32_t start[384];
    long fd = open_file(AT_FDCWD, path), size = CALL(read, fd, start, sizeof start);
    CALL(close, fd);
    for (long i = 0; 4 * i + (long)sizeof note <= size; i++)
        if (same_bytes(start + i, note, sizeof note)) return true;
    return false;
}

/* Whether a module brings a library of its own that only shares a name with one of glibc's. */
static bool brings_namesake(const object *asking, text name) {
    if (!*asking->name || lies_in(without_padding(asking->name), place.store)) return false;
    long tag = tag_value(asking, RUNPATH_TAG) ? RUNPATH_TAG : DT_RPATH;
    return look_in_own_folders(asking, tag, name) && !has_abi_note(answer);
}

/* A path means that very file. The exception is a part of the host's C library, which cannot work
 * with the loader of another. */
static text choose_for_path(text path) {
    text name = base_name(path);
    if (is_family(name) && is_beside_hosts_libc(path, "") && look_in_libc("", name)) return answer;
    return is_beside_hosts_libc(path, "gconv/") && look_in_libc("/gconv", name) ? answer : path;
}

static text choose(const object *asking, text name) {
    if (*find(name, '/')) return choose_for_path(name);
    if (is_family(name))
        return !brings_namesake(asking, name) && look_in_libc("", name) ? answer : name;
    /* Without a RUNPATH, the program's RPATH applies: it names the view, before LD_LIBRARY_PATH. */
    if (!tag_value(asking, RUNPATH_TAG)) return name;
    if (look_in_own_folders(asking, RUNPATH_TAG, name))
        return lies_in(without_padding(asking->name), place.store) ? answer : name;
    return look_in_view(name) ? answer : name;
}

EXPORTED unsigned la_version(unsigned offered) { return offered; }

/* The loader is announced first, and the mapper before the program's other libraries. */
EXPORTED unsigned la_objopen(const object *o, long space, uintptr_t *cookie) {
    *cookie = (uintptr_t)o;
    if (space) return 0;
    text name = base_name(o->name);
    if (equal(name, MAPPER) && !place.view.size) place = whereabouts_of(o);
    /* ldd runs a program with the host's loader. */
    if (after(name, "ld-") && find_text(o->name, "/store/") && !loader_folder.size)
        loader_folder = folder_of(o->name);
    return 0;
}

/* The loader records a library under a new path only if that is given at the first step. */
EXPORTED text la_objsearch(text name, uintptr_t *cookie, unsigned step) {
    if (step == LA_SER_ORIG) return choose((const object *)*cookie, name);
    if (!is_hosts(name)) return name;
    text base = base_name(name);
    /* The view's is still to come. NULL would end the search, where a missing file does not. */
    if (step < LA_SER_CONFIG && look_in_view(base)) return "";
    /* Debian's loader tries /usr/lib last, and never the folder that most other hosts use. */
    bool last = step == LA_SER_DEFAULT && after(name, "/usr/lib/") == base;
    return last && look(whole("/usr/lib64"), whole(""), base) ? answer : name;
}
