/* Becoming the tool, and saying why if that fails. */
#ifndef XLS_SPAWN_H
#define XLS_SPAWN_H

#include "variables.h"

/* NAME, for a script whose first line is `#!/usr/bin/env NAME`. */
text named_interpreter(text path);

_Noreturn void become(text path, text *argv);

#endif
