/* Spelling out the view's paths for a child, which may have no mapper. */
#ifndef XLS_HANDOVER_H
#define XLS_HANDOVER_H

#include "paths.h"

/* `used` counts on beyond `room`, so a pass with no room measures. */
typedef struct {
    char *data;
    size_t room, used;
    bool changed;
} output;

/* Each appends one string and its NUL. `search_path` is the child's PATH, or NULL. */
void put_argument(output *out, text argument, text program, text search_path);
void put_variable(output *out, text variable);
void put_command(output *out, text command, text search_path); /* For `sh -c`. */

#endif
