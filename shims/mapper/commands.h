/* Finding a command by name, as a mapped program sees the file system. */
#ifndef XLS_COMMANDS_H
#define XLS_COMMANDS_H

#include "paths.h"

#define NAME_LIMIT 255

typedef enum { NOWHERE, ON_PATH, BY_MAPPING } finding;

/* For a name with no slash. If it is found, `room` holds its path. */
size_t room_for_command(text name, text search_path);
finding find_command(text name, text search_path, char *room);

/* Whether a name or a path leads to a program or a shim of this home. */
bool is_in_home(text program, text search_path);

#endif
