/* The mender: make sites name the home that they are in. It needs no Python, so bundles use it too.
 *
 *   xls-mend home HOME          mend every entry after a move, then stamp the home
 *   xls-mend fill HOME STAGE    fill the sites of an entry that is not yet in the store
 *   xls-mend check HOME ENTRY   print the files whose sites are wrong, each ended by NUL
 */
#include "../common/home.h"
#include "sites.h"

#define LOCK_EX 2
#define BUCKETS 65536

typedef struct mended {
    text key, path;
    struct mended *next;
} mended;

static text home;
static bool locked;

static long must(long result, text what) {
    if (result >= 0) return result;
    if (result == -EROFS || result == -EACCES || result == -EPERM)
        fail(1, "read-only-home",
             JOIN("the home has moved to ", home, ", and is read-only there: cannot change ", what),
             "make it writable and run any xls command once, or move it back");
    fail(1, "mend", JOIN("cannot write ", what, ": ", reason(result)),
         "remove the cause and run the command again");
}

static void unmap(bytes file) {
    if (file.size) CALL(munmap, file.data, file.size);
}

static long create(text path, unsigned mode) {
    CALL(unlinkat, AT_FDCWD, path, 0);
    long fd = must(CALL(openat, AT_FDCWD, path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600), path);
    must(CALL(fchmod, fd, mode), path);
    return fd;
}

static void write_stamp(text place) {
    text temporary = JOIN(home, STAMP, ".new"), content = JOIN(STAMP_HEADER, place);
    long fd = create(temporary, 0644);
    must(write_all(fd, content, length(content)), temporary);
    must(CALL(fsync, fd), temporary);
    CALL(close, fd);
    must(CALL(renameat, AT_FDCWD, temporary, AT_FDCWD, JOIN(home, STAMP)), temporary);
    fd = must(open_file(AT_FDCWD, JOIN(home, "/.xls")), home);
    CALL(fsync, fd);
    CALL(close, fd);
}

/* Calls `piece` for each run of bytes that the file must hold, with its offset; stops at false. */
typedef bool visitor(void *context, size_t offset, bytes content);

static bool each_piece(const site_reader *in, text entry, const sited_file *file, visitor *piece,
                       void *context, size_t *size) {
    bytes template = {"", 0};
    bool going = true;
    if (*file->template && !map_file(AT_FDCWD, JOIN(entry, "/", file->template), &template))
        damaged_sites(in);
    size_t used = 0;
    *size = 0;
    for (const site *s = file->sites; going && s < file->sites + file->count; s++) {
        bytes content = render(in, s);
        if (*file->template) {
            if (s->offset < used || s->offset > template.size) damaged_sites(in);
            going = piece(context, *size, (bytes){template.data + used, s->offset - used});
            *size += s->offset - used;
            used = s->offset;
        } else {
            *size = s->offset;
        }
        going = going && piece(context, *size, content);
        *size += content.size;
    }
    going = going && piece(context, *size, (bytes){template.data + used, template.size - used});
    *size += template.size - used;
    unmap(template);
    return going;
}

static bool matches(void *context, size_t offset, bytes content) {
    bytes *file = context;
    return offset + content.size <= file->size &&
           same_bytes(file->data + offset, content.data, content.size);
}

static bool writes(void *context, size_t offset, bytes content) {
    long fd = *(long *)context;
    must(CALL(lseek, fd, offset, 0), "a site");
    must(write_all(fd, content.data, content.size), "a site");
    return true;
}

/* A missing file is not the mender's business: `xls verify` reports it. */
static bool is_right(const site_reader *in, text entry, const sited_file *file) {
    bytes now;
    size_t size;
    if (!map_file(AT_FDCWD, JOIN(entry, "/", file->path), &now)) return true;
    bool right = each_piece(in, entry, file, matches, &now, &size);
    unmap(now);
    return right && (!*file->template || size == now.size);
}

static void finish(const site_reader *in, text entry, const sited_file *file, long fd,
                   const struct stat *old) {
    size_t size;
    long times[] = {(long)old->st_mtime, 0, (long)old->st_mtime, 0};
    each_piece(in, entry, file, writes, &fd, &size);
    CALL(utimensat, fd, 0, times, 0);
}

/* A staged file that is not yet shared is changed in place; the store syncs it later. */
static void fill(const site_reader *in, text entry, const sited_file *file) {
    text path = JOIN(entry, "/", file->path);
    struct stat old;
    if (is_right(in, entry, file)) return;
    must(CALL(newfstatat, AT_FDCWD, path, &old, AT_SYMLINK_NOFOLLOW), path);
    if (KIND(old.st_mode) != REGULAR || (!*file->template && old.st_nlink != 1)) damaged_sites(in);
    if (!*file->template) must(CALL(fchmodat, AT_FDCWD, path, 0600), path);
    long fd = *file->template ? create(path, 0600)
                              : must(CALL(openat, AT_FDCWD, path, O_WRONLY | O_CLOEXEC), path);
    finish(in, entry, file, fd, &old);
    must(CALL(fchmod, fd, old.st_mode & 0555), path);
    CALL(close, fd);
}

static void check(const site_reader *in, text entry, const sited_file *file) {
    if (!is_right(in, entry, file)) write_all(1, file->path, length(file->path) + 1);
}

static void copy_content(text from, long to) {
    long fd = must(open_file(AT_FDCWD, from), from), done;
    /* copy_file_range shares blocks where the file system can; sendfile works everywhere. */
    while ((done = CALL(copy_file_range, fd, 0, to, 0, 1 << 30)) > 0) {}
    if (done < 0)
        while (must(CALL(sendfile, to, fd, 0, 1 << 30), from) > 0) {}
    CALL(close, fd);
}

static mended **bucket(text key) {
    static mended *buckets[BUCKETS];
    size_t hash = 0;
    for (; *key; key++) hash = hash * 31 + (unsigned char)*key;
    return &buckets[hash % BUCKETS];
}

/* A bundle's folders are writable, so that it can be deleted like any other; they stay so. */
static bool sealed(text entry) {
    struct stat status;
    return CALL(newfstatat, AT_FDCWD, JOIN(entry, "/.xls"), &status) < 0 || !(status.st_mode & 0200);
}

/* A group that shares the home keeps its write access, so a member needs no change of mode. */
static void set_folder_mode(text folder, unsigned mode) {
    struct stat status;
    if (CALL(newfstatat, AT_FDCWD, folder, &status) == 0)
        CALL(fchmodat, AT_FDCWD, folder, mode | (status.st_mode & 0020));
}

/* The file is replaced, never overwritten: it may be running, or be linked into a copy of the home. */
static void replace(const site_reader *in, text entry, const sited_file *file, text path, text twin) {
    text temporary = JOIN(home, "/store/.mend.new"); /* The store may be on another disk. */
    CALL(unlinkat, AT_FDCWD, temporary, 0);
    if (!twin || CALL(linkat, AT_FDCWD, twin, AT_FDCWD, temporary, 0) < 0) {
        struct stat old;
        must(CALL(newfstatat, AT_FDCWD, path, &old), path);
        long fd = create(temporary, old.st_mode & 0555);
        if (!*file->template) copy_content(path, fd);
        finish(in, entry, file, fd, &old);
        must(CALL(fsync, fd), path);
        CALL(close, fd);
    }
    if (sealed(entry)) set_folder_mode(parent(path), 0755);
    must(CALL(renameat, AT_FDCWD, temporary, AT_FDCWD, path), path);
}

static void mend(const site_reader *in, text entry, const sited_file *file) {
    static bool begun;
    text path = JOIN(entry, "/", file->path);
    mended *twin = *bucket(file->key);
    while (twin && !equal(twin->key, file->key)) twin = twin->next;
    if (!is_right(in, entry, file)) {
        if (!locked) must(-EROFS, path);
        /* Until the end the stamp names no place, so a half-mended home is mended wherever it goes. */
        if (!begun) write_stamp("");
        begun = true;
        replace(in, entry, file, path, twin ? twin->path : NULL);
    }
    if (sealed(entry)) set_folder_mode(parent(path), 0555);
    if (!twin && CALL(faccessat, AT_FDCWD, path, 0) == 0) {
        twin = allocate(sizeof *twin);
        *twin = (mended){JOIN(file->key), path, *bucket(file->key)};
        *bucket(file->key) = twin;
    }
}

static void each_file(text entry, void action(const site_reader *, text, const sited_file *)) {
    site_reader in;
    sited_file file;
    if (!open_sites(&in, entry, home)) return;
    while (next_file(&in, &file)) action(&in, entry, &file);
    unmap(in.whole);
}

static bool ignores(void *context, size_t offset, bytes content) {
    (void)context, (void)offset, (void)content;
    return true;
}

static void rehearse(const site_reader *in, text entry, const sited_file *file) {
    size_t size;
    each_piece(in, entry, file, ignores, NULL, &size);
}

/* One damaged entry must not keep the rest, and its own repair, from working. Reading it would end
 * this process, so a child reads it first. */
static bool is_damaged(text entry) {
    int status = 0;
    if (CALL(faccessat, AT_FDCWD, JOIN(entry, "/.xls/sites"), 0) < 0) return false;
    long child = fork_quietly();
    if (child == 0) {
        CALL(close, 2);
        each_file(entry, rehearse);
        CALL(exit_group, 0);
    }
    while (child > 0 && CALL(wait4, child, &status, ANY_CHILD) == -EINTR) {}
    return status == DAMAGED_SITES << 8;
}

/* The paths of what a folder of the store holds, but for its links. */
static list folders_in(text path) {
    list names = children(path), found = {0};
    for (size_t i = 0; i < names.count; i++) {
        text child = JOIN(path, "/", names.items[i]);
        if (!read_link(child)) push(&found, child);
    }
    return found;
}

/* Under sudo, the new files must be the owner's like those that they replace. */
static void become_owner(void) {
    struct stat status;
    if (CALL(geteuid, 0) != 0 || CALL(newfstatat, AT_FDCWD, home, &status) < 0 || !status.st_uid)
        return;
    CALL(setgroups, 0, 0);
    CALL(setgid, status.st_gid);
    CALL(setresuid, status.st_uid, status.st_uid, 0);
    /* Back to root, if the owner cannot reach the home. */
    if (CALL(faccessat, AT_FDCWD, home, X_OK) < 0) CALL(setresuid, 0, 0, 0);
}

static void mend_home(void) {
    become_owner();
    text lock_path = JOIN(home, "/.xls/mend.lock");
    long lock = CALL(openat, AT_FDCWD, lock_path, O_RDWR | O_CREAT | O_CLOEXEC, 0660);
    /* Another member of the home's group may have made it. */
    if (lock == -EACCES) lock = open_file(AT_FDCWD, lock_path);
    /* A read-only home is still usable if none of its sites needs a change. */
    locked = lock >= 0 && CALL(faccessat, AT_FDCWD, JOIN(home, "/.xls"), W_OK) == 0;
    if (locked) must(CALL(flock, lock, LOCK_EX), lock_path);

    bytes file = {"", 0};
    map_file(AT_FDCWD, JOIN(home, STAMP), &file);
    text stamp = slice(file.data, file.data + file.size);
    if (equal(stamp, JOIN(STAMP_HEADER, home))) return;
    if (after(stamp, "xls-home ") && !after(stamp, STAMP_HEADER))
        fail(1, "newer-format", JOIN(home, " was written by a newer xls"), "upgrade xls");

    list names = folders_in(JOIN(home, "/store"));
    for (size_t i = 0; i < names.count; i++) {
        list entries = folders_in(names.items[i]);
        for (size_t j = 0; j < entries.count; j++) {
            text entry = entries.items[j];
            if (!is_damaged(entry)) each_file(entry, mend);
            else say(2, JOIN("warning: ", entry, " is damaged; run `xls verify --repair`\n"));
        }
    }
    if (!locked) return;
    long store = open_file(AT_FDCWD, JOIN(home, "/store"));
    must(CALL(syncfs, store < 0 ? lock : store), home);
    write_stamp(home);
}

int run(int argc, text *argv, text *envp) {
    (void)envp;
    home = argc > 2 ? argv[2] : "";
    if (argc == 3 && equal(argv[1], "home")) mend_home();
    else if (argc == 4 && equal(argv[1], "fill")) each_file(argv[3], fill);
    else if (argc == 4 && equal(argv[1], "check")) each_file(argv[3], check);
    else fail(2, "usage", "xls-mend is run by xls and its shims", "run `xls verify`");
    return 0;
}
