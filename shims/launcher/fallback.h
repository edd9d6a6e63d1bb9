/* Passing a call on to the next match on PATH. */
#ifndef XLS_FALLBACK_H
#define XLS_FALLBACK_H

#include "variables.h"

/* NULL if there is none. It may set a variable, for the program that is run next. */
text next_on_path(text command, text shims, text *arguments);

#endif
