/* Starting another program from a mapped one. */
#ifndef XLS_EXEC_H
#define XLS_EXEC_H

#include "wrapper.h"

/* The most that a wrapper puts on the stack for a list of strings. */
#define STACK_ALLOWANCE 8192

/* Makes a call that has a program's path and its arguments at these positions, and the
 * environment after the arguments. */
long starts(call *c, int path, int arguments);

#endif
