/* The mapper's wrappers for calls that name a file.
 *
 * A read goes where paths.c says. A write is never mapped: it goes to the host, or fails with
 * EROFS if the path is the view's. Numbers are the positions of arguments.
 */
#include "exec.h"
#include "modes.h"
#include "paths.h"

#define NO_FOLDER (-1)
#define NO_PATH (-1)
#define GLOB_NOESCAPE 64
#define GLOB_ALTDIRFUNC 512
#define GLOB_ABORTED 2

static long reads(call *c, int path) {
    char room[room_for((text)c->args[path])];
    c->args[path] = (long)for_reading((text)c->args[path], room);
    return forward(c);
}

/* For the calls that describe a file. `status` is the position of what they fill in. */
static long describes(call *c, int folder, int path, int status, status_form form) {
    text given = path == NO_PATH ? NULL : (text)c->args[path];
    char room[room_for(given)];
    text mapped = for_reading(given, room);
    if (given) c->args[path] = (long)mapped;
    long result = forward(c);
    int from = folder == NO_FOLDER ? AT_FDCWD : (int)c->args[folder];
    if ((int)result == 0) show_as_writable((void *)c->args[status], form, from, mapped);
    return result;
}

static bool protected(const call *c, int folder, int path) {
    return is_read_only(folder == NO_FOLDER ? AT_FDCWD : (int)c->args[folder], (text)c->args[path]);
}

static long writes(call *c, int folder, int path) {
    return protected(c, folder, path) ? refuse(c, EROFS) : forward(c);
}

/* Those who make a folder's parents too expect EEXIST for each that is there. */
static long makes_folder(call *c, int folder, int path) {
    if (!protected(c, folder, path)) return forward(c);
    char room[room_for((text)c->args[path])];
    return refuse(c, exists(for_reading((text)c->args[path], room)) ? EEXIST : EROFS);
}

static long renames(call *c, int old_folder, int old_path, int folder, int path) {
    return protected(c, old_folder, old_path) ? refuse(c, EROFS) : writes(c, folder, path);
}

static long opens(call *c, int folder, int path, long flags) {
    return flags & (O_ACCMODE | O_CREAT | O_TRUNC) ? writes(c, folder, path) : reads(c, path);
}

static long opens_stream(call *c) {
    text mode = (text)c->args[1];
    return *mode != 'r' || *find(mode, '+') ? writes(c, NO_FOLDER, 0) : reads(c, 0);
}

static long tests(call *c, int folder, int path) {
    return c->args[path + 1] & W_OK ? writes(c, folder, path) : reads(c, path);
}

/* A pattern is the view's if the folder before its first wildcard is. A caller that reads folders
 * by its own functions gets to the other wrappers through those. */
static long globs(call *c) {
    text pattern = (text)c->args[0];
    size_t size = room_for(pattern);
    if (size == 1 || c->args[1] & GLOB_ALTDIRFUNC) return forward(c);
    pattern = without_padding(pattern);
    size_t fixed = 0;
    while (pattern[fixed] && !*find("*?[{\\", pattern[fixed])) fixed++;
    while (pattern[fixed] && pattern[fixed] != '/') fixed--;
    char folder[fixed + 1], room[size], escaped[2 * size];
    copy(folder, pattern, fixed);
    folder[fixed] = 0;
    if (for_reading(folder, room) == folder) return forward(c);

    char *end = escaped;
    for (text from = room; *from; *end++ = *from++)
        if (*find("*?[{\\", *from) && !(c->args[1] & GLOB_NOESCAPE)) *end++ = '\\';
    copy(end, pattern + fixed, length(pattern + fixed) + 1);
    c->args[0] = (long)escaped;
    return forward(c);
}

/* fts_open takes a list of paths, and copies them. */
static long walks(call *c) {
    const text *paths = (const text *)c->args[0];
    size_t count = 0, size = 0;
    for (; paths[count]; count++) size += room_for(paths[count]);
    if (size == count || size + count * sizeof(text) > STACK_ALLOWANCE) return forward(c);
    text mapped[count + 1];
    char rooms[size], *room = rooms;
    for (size_t i = 0; i < count; room += room_for(paths[i++]))
        mapped[i] = for_reading(paths[i], room);
    mapped[count] = NULL;
    c->args[0] = (long)mapped;
    return forward(c);
}

/* Both the function and its twin for large files. */
#define WRAP_64(name, failure, result) WRAP(name, failure, result) WRAP(name##64, failure, result)

WRAP_64(open, -1, opens(c, NO_FOLDER, 0, a1))
WRAP_64(__open, -1, opens(c, NO_FOLDER, 0, a1))
WRAP(__open_2, -1, opens(c, NO_FOLDER, 0, a1))
WRAP(__open64_2, -1, opens(c, NO_FOLDER, 0, a1))
WRAP_64(openat, -1, opens(c, 0, 1, a2))
WRAP(__openat_2, -1, opens(c, 0, 1, a2))
WRAP(__openat64_2, -1, opens(c, 0, 1, a2))
WRAP_VERSION(openat2, "GLIBC_2.43", -1, opens(c, 0, 1, a2 ? *(const long *)a2 : 0))
WRAP_64(fopen, 0, opens_stream(c))
WRAP_64(freopen, 0, opens_stream(c))
WRAP(posix_spawn_file_actions_addopen, EROFS, opens(c, NO_FOLDER, 2, a3))
WRAP(posix_spawn_file_actions_addchdir_np, ENOSYS, reads(c, 1))

WRAP_64(stat, -1, describes(c, NO_FOLDER, 0, 1, STAT))
WRAP_64(lstat, -1, describes(c, NO_FOLDER, 0, 1, STAT))
WRAP_64(fstat, -1, describes(c, 0, NO_PATH, 1, STAT))
WRAP_64(fstatat, -1, describes(c, 0, 1, 2, STAT))
WRAP_64(__xstat, -1, describes(c, NO_FOLDER, 1, 2, STAT))
WRAP_64(__lxstat, -1, describes(c, NO_FOLDER, 1, 2, STAT))
WRAP_64(__fxstat, -1, describes(c, 1, NO_PATH, 2, STAT))
WRAP_64(__fxstatat, -1, describes(c, 1, 2, 3, STAT))
WRAP(statx, -1, describes(c, 0, 1, 4, STATX))
WRAP_64(statfs, -1, reads(c, 0))
WRAP_64(statvfs, -1, reads(c, 0))
WRAP(pathconf, -1, reads(c, 0))
WRAP(access, -1, tests(c, NO_FOLDER, 0))
WRAP(eaccess, -1, tests(c, NO_FOLDER, 0))
WRAP(euidaccess, -1, tests(c, NO_FOLDER, 0))
WRAP(faccessat, -1, tests(c, 0, 1))
WRAP(getxattr, -1, reads(c, 0))
WRAP(lgetxattr, -1, reads(c, 0))
WRAP(listxattr, -1, reads(c, 0))
WRAP(llistxattr, -1, reads(c, 0))
WRAP(inotify_add_watch, -1, reads(c, 1))

WRAP(readlink, -1, reads(c, 0))
WRAP(__readlink_chk, -1, reads(c, 0))
WRAP(readlinkat, -1, reads(c, 1))
WRAP(__readlinkat_chk, -1, reads(c, 1))
WRAP_CHANGED_ON_X86(realpath, "GLIBC_2.3", 0, reads(c, 0))
WRAP(__realpath_chk, 0, reads(c, 0))
WRAP(canonicalize_file_name, 0, reads(c, 0))

WRAP(chdir, -1, reads(c, 0))
WRAP(opendir, 0, reads(c, 0))
WRAP_64(scandir, -1, reads(c, 0))
WRAP_64(scandirat, -1, reads(c, 1))
WRAP_64(ftw, -1, reads(c, 0))
WRAP_CHANGED_ON_X86(nftw, "GLIBC_2.3.3", -1, reads(c, 0))
WRAP_CHANGED_ON_X86(nftw64, "GLIBC_2.3.3", -1, reads(c, 0))
WRAP_CHANGED(glob, "GLIBC_2.27", GLOB_ABORTED, globs(c))
WRAP_CHANGED(glob64, "GLIBC_2.27", GLOB_ABORTED, globs(c))
WRAP(fts_open, 0, walks(c))
WRAP(fts64_open, 0, walks(c))

WRAP_64(creat, -1, writes(c, NO_FOLDER, 0))
WRAP_64(truncate, -1, writes(c, NO_FOLDER, 0))
WRAP_64(mkstemp, -1, writes(c, NO_FOLDER, 0))
WRAP_64(mkstemps, -1, writes(c, NO_FOLDER, 0))
WRAP_64(mkostemp, -1, writes(c, NO_FOLDER, 0))
WRAP_64(mkostemps, -1, writes(c, NO_FOLDER, 0))
WRAP(mkdtemp, 0, writes(c, NO_FOLDER, 0))
WRAP(mkdir, -1, makes_folder(c, NO_FOLDER, 0))
WRAP(mkdirat, -1, makes_folder(c, 0, 1))
WRAP(mkfifo, -1, writes(c, NO_FOLDER, 0))
WRAP(mkfifoat, -1, writes(c, 0, 1))
WRAP(mknod, -1, writes(c, NO_FOLDER, 0))
WRAP(mknodat, -1, writes(c, 0, 1))
WRAP(__xmknod, -1, writes(c, NO_FOLDER, 1))
WRAP(__xmknodat, -1, writes(c, 1, 2))
WRAP(link, -1, protected(c, NO_FOLDER, 1) ? refuse(c, EROFS) : reads(c, 0))
WRAP(linkat, -1, protected(c, 2, 3) ? refuse(c, EROFS) : reads(c, 1))
WRAP(symlink, -1, writes(c, NO_FOLDER, 1))
WRAP(symlinkat, -1, writes(c, 1, 2))
WRAP(rename, -1, renames(c, NO_FOLDER, 0, NO_FOLDER, 1))
WRAP(renameat, -1, renames(c, 0, 1, 2, 3))
WRAP(renameat2, -1, renames(c, 0, 1, 2, 3))
WRAP(remove, -1, writes(c, NO_FOLDER, 0))
WRAP(rmdir, -1, writes(c, NO_FOLDER, 0))
WRAP(unlink, -1, writes(c, NO_FOLDER, 0))
WRAP(unlinkat, -1, writes(c, 0, 1))
WRAP(chmod, -1, writes(c, NO_FOLDER, 0))
WRAP(lchmod, -1, writes(c, NO_FOLDER, 0))
WRAP(fchmodat, -1, writes(c, 0, 1))
WRAP(chown, -1, writes(c, NO_FOLDER, 0))
WRAP(lchown, -1, writes(c, NO_FOLDER, 0))
WRAP(fchownat, -1, writes(c, 0, 1))
WRAP(utime, -1, writes(c, NO_FOLDER, 0))
WRAP(utimes, -1, writes(c, NO_FOLDER, 0))
WRAP(lutimes, -1, writes(c, NO_FOLDER, 0))
WRAP(futimesat, -1, writes(c, 0, 1))
WRAP(utimensat, -1, writes(c, 0, 1))
WRAP(setxattr, -1, writes(c, NO_FOLDER, 0))
WRAP(lsetxattr, -1, writes(c, NO_FOLDER, 0))
WRAP(removexattr, -1, writes(c, NO_FOLDER, 0))
WRAP(lremovexattr, -1, writes(c, NO_FOLDER, 0))

EXPORTED long syscall(long number, long a1, long a2, long a3, long a4, long a5, long a6) {
    static function *known;
    call *c = &(call){"syscall", NULL, &known, -1, {number, a1, a2, a3, a4, a5, a6}};
    switch (number) {
#ifdef __NR_open
    case __NR_open: return opens(c, NO_FOLDER, 1, a2);
    case __NR_access: return tests(c, NO_FOLDER, 1);
    case __NR_mkdir: return makes_folder(c, NO_FOLDER, 1);
    case __NR_rename: return renames(c, NO_FOLDER, 1, NO_FOLDER, 2);
    case __NR_creat:
    case __NR_rmdir:
    case __NR_unlink:
    case __NR_chmod: return writes(c, NO_FOLDER, 1);
    case __NR_stat:
    case __NR_lstat: return describes(c, NO_FOLDER, 1, 2, STAT);
    case __NR_readlink:
#endif
    case __NR_chdir:
    case __NR_statfs:
    case __NR_getxattr:
    case __NR_lgetxattr:
    case __NR_listxattr:
    case __NR_llistxattr: return reads(c, 1);
    case __NR_fstat: return describes(c, 1, NO_PATH, 2, STAT);
    case __NR_newfstatat: return describes(c, 1, 2, 3, STAT);
    case __NR_statx: return describes(c, 1, 2, 5, STATX);
    case __NR_readlinkat:
    case __NR_inotify_add_watch: return reads(c, 2);
    case __NR_openat: return opens(c, 1, 2, a3);
    case 437 /* openat2 */: return opens(c, 1, 2, a3 ? *(const long *)a3 : 0);
    case __NR_faccessat:
    case 439 /* faccessat2 */: return tests(c, 1, 2);
    case __NR_mkdirat: return makes_folder(c, 1, 2);
    case __NR_renameat:
    case __NR_renameat2: return renames(c, 1, 2, 3, 4);
    case __NR_truncate: return writes(c, NO_FOLDER, 1);
    case __NR_unlinkat:
    case __NR_fchmodat:
    case __NR_fchownat:
    case __NR_utimensat: return writes(c, 1, 2);
    case __NR_execve: return starts(c, 1, 2);
    case __NR_execveat: return starts(c, 2, 3);
    }
    return forward(c);
}

/* Not inlined: with a buffer in the caller's frame, the compiler would make no tail call. */
__attribute__((noinline)) static bool is_mapped(text path) {
    char room[room_for(path)];
    return for_reading(path, room) != path;
}

__attribute__((noinline)) static long loads(text name, function **known, int path, long a0, long a1,
                                            long a2) {
    return reads(&(call){name, NULL, known, 0, {a0, a1, a2}}, path);
}

/* The loader takes the RUNPATH and $ORIGIN from the file that holds the return address. So unless
 * the path is mapped, and thus absolute, these must end in a tail call. */
EXPORTED long dlopen(long path, long flags) {
    static function *known;
    function *real = real_function("dlopen", NULL, &known);
    if (!real || is_mapped((text)path)) return loads("dlopen", &known, 0, path, flags, 0);
    return real(path, flags);
}

EXPORTED long dlmopen(long space, long path, long flags) {
    static function *known;
    function *real = real_function("dlmopen", NULL, &known);
    if (!real || is_mapped((text)path)) return loads("dlmopen", &known, 1, space, path, flags);
    return real(space, path, flags);
}
