/* Which paths are the view's. store_layout.md gives the format of the table that says so.
 *
 * Nothing here allocates, takes a lock or changes errno.
 */
#ifndef XLS_PATHS_H
#define XLS_PATHS_H

#include "../common/home.h"
#include "../common/link_map.h"

/* In a home whose path a script would split, text names the store by this. No descriptor need be
 * open for it: the mapper knows what it means. */
#define STORE_ALIAS ALIAS "/store"

typedef enum {
    HOSTS,   /* Never mapped. */
    SHARED,  /* The host's; the view's only where the host has nothing of that name. */
    PRIVATE, /* The view's, whether or not the view has it. */
    ALIASED, /* In the store, by way of STORE_ALIAS. */
} owner;

const whereabouts *here(void);

/* The store as HOME/store, which is not its real path if that is a link. */
bytes store_in_home(void);

/* What the table says of the running program. */
bool has_private_paths(void);
bool decodes_own_path(void);

/* The size of the buffer that the next two need; 1 for a path that is plainly the host's. */
size_t room_for(text path);

/* Unless the answer is HOSTS, `room` then holds the path in the store. */
owner owner_of(text path, char *room);

/* `path` itself, or `room`. */
text for_reading(text path, char *room);

/* As much as fits of the path that a descriptor, or AT_FDCWD, stands for; and whether that lies in
 * `folder`. */
void path_of(int fd, char *room, size_t size);
bool is_open_in(int fd, bytes folder);

/* Whether to change this path would change the view. `folder` is a descriptor or AT_FDCWD. */
bool is_read_only(int folder, text path);

#endif
