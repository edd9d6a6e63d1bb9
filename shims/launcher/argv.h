/* The arguments that a tool will get. */
#ifndef XLS_ARGV_H
#define XLS_ARGV_H

#include "location.h"

/* `path` is the program that is about to run, and `argv` what the shim was given. */
list tool_arguments(const scope *in, list record, const location *at, text path, text *argv);

#endif
