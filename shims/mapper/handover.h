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

typedef struct {
    text named;   /* Its program, as the caller spelled it. */
    text program; /* The same, once it is mapped. */
    const text *argv, *envp;
    size_t command; /* If it is a shell, the position of its command line; otherwise 0. */
} child;

/* Each appends one string and its NUL. */
void put_argument(output *out, text argument, const child *to);
void put_variable(output *out, text variable, const child *to);

/* A command line is never changed. If it names the store's alias, which the host's shell can
 * follow only by the descriptor, this opens that. */
void prepare_for_shell(text command);

#endif
