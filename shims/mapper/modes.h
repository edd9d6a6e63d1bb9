/* The modes that a tool sees on its own files. */
#ifndef XLS_MODES_H
#define XLS_MODES_H

#include "../common/runtime.h"

typedef enum { STAT, STATX } status_form;

/* Adds the owner's permission to write to `status`, if that describes one of the tool's own files.
 * The file is `path` from the descriptor `folder`; with no path or an empty one, `folder` itself. */
void show_as_writable(void *status, status_form form, int folder, text path);

#endif
