/* The view's character sets and locales, for a host that has none. */
#ifndef XLS_CHARSETS_H
#define XLS_CHARSETS_H

#include "../common/runtime.h"

/* Whether this NAME=VALUE is one that the mapper has set, which is no business of a child's. */
bool is_mappers_variable(text variable);

#endif
