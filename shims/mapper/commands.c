/* Searching PATH, and then the view. */
#include "commands.h"

#define DEFAULT_PATH "/bin:/usr/bin"
#define HELPERS "/usr/bin/"

static bool is_runnable(text path) {
    struct stat status;
    return CALL(newfstatat, AT_FDCWD, path, &status) == 0 && KIND(status.st_mode) == REGULAR &&
           status.st_mode & 0111;
}

size_t room_for_command(text name, text search_path) {
    size_t longest = sizeof HELPERS;
    for (text folder = search_path ? search_path : ""; *folder; folder += *folder == ':') {
        size_t size = (size_t)(find(folder, ':') - folder);
        if (size > longest && size < PATH_LIMIT) longest = size;
        folder += size;
    }
    return here()->view.size + longest + length(name) + 2;
}

/* A private folder is searched in its turn. The view's other commands come after all of PATH. */
finding find_command(text name, text search_path, char *room) {
    size_t name_size = length(name) + 1;
    char path[room_for_command(name, search_path)];
    for (text folder = search_path ? search_path : DEFAULT_PATH, end;; folder = end + 1) {
        end = find(folder, ':');
        size_t size = (size_t)(end - folder);
        if (size < PATH_LIMIT) {
            copy(path, folder, size);
            if (size) path[size++] = '/';
            copy(path + size, name, name_size);
            owner whose = owner_of(path, room);
            bool mapped = whose == PRIVATE || whose == ALIASED;
            if (!mapped) copy(room, path, size + name_size);
            if (is_runnable(room)) return mapped ? BY_MAPPING : ON_PATH;
        }
        if (!*end) break;
    }
    copy(path, HELPERS, length(HELPERS));
    copy(path + length(HELPERS), name, name_size);
    return owner_of(path, room) != HOSTS && is_runnable(room) ? BY_MAPPING : NOWHERE;
}

static bool leads_into_home(text path) {
    long fd = CALL(openat, AT_FDCWD, path, O_PATH | O_CLOEXEC);
    if (fd < 0) return false;
    bytes home = store_in_home();
    if (ends_with(home, "/store")) home.size -= length("/store");
    bool inside = is_open_in((int)fd, home) || is_open_in((int)fd, here()->store);
    CALL(close, fd);
    return inside;
}

bool is_in_home(text program, text search_path) {
    if (*find(program, '/')) {
        char room[room_for(program)];
        return leads_into_home(for_reading(program, room));
    }
    char room[room_for_command(program, search_path)];
    return find_command(program, search_path, room) != NOWHERE && leads_into_home(room);
}
