/* A build folder's mark, and what tells the shims to look for it.
 *
 * A shim already asks the home whether each folder around it is a project. So an empty folder in
 * that place announces the mark, and all other folders cost no further system call.
 */
#include "build_folder.h"

#define HEADER "xls-project 1\n"
#define BUILD_FOLDERS "/.xls/build-folders/"

text marked_project(text folder) {
    text path = JOIN(folder, "/" BUILD_MARK);
    bytes file;
    if (!map_file(AT_FDCWD, path, &file)) return NULL;
    text content = slice(file.data, file.data + file.size), named = after(content, HEADER);
    text version = after(content, "xls-project ");
    if (!named && version && *version && *find(version, '\n'))
        fail(126, "newer-format", JOIN(path, " was written by a newer xls"),
             "upgrade xls, or delete that file");
    return named && *named == '/' ? named : NULL;
}

/* By a rename, since a build may be running there. */
static bool write_mark(text folder, text content) {
    text path = JOIN(folder, "/" BUILD_MARK), staged = JOIN(path, ".xls-new");
    CALL(unlinkat, AT_FDCWD, staged, 0);
    long fd = CALL(openat, AT_FDCWD, staged, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0) return false;
    bool written = write_all(fd, content, length(content)) == 0;
    CALL(close, fd);
    if (written && CALL(renameat, AT_FDCWD, staged, AT_FDCWD, path) == 0) return true;
    CALL(unlinkat, AT_FDCWD, staged, 0);
    return false;
}

void mark_build_folder(text home, text folder, text key, text project_path) {
    bool is_users = CALL(faccessat, AT_FDCWD, JOIN(folder, "/" BUILD_MARK), 0) == 0 &&
                    !marked_project(folder);
    if (is_users || !write_mark(folder, JOIN(HEADER, project_path))) return;
    /* By this link, `xls gc` learns when the folder is gone. */
    CALL(mkdirat, AT_FDCWD, JOIN(home, BUILD_FOLDERS), 0777);
    CALL(symlinkat, folder, AT_FDCWD, JOIN(home, BUILD_FOLDERS, key));
    CALL(mkdirat, AT_FDCWD, JOIN(home, PROJECTS, key), 0777);
}
