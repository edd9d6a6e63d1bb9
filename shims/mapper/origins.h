/* Where a string came from: the user, or the program's own files. */
#ifndef XLS_ORIGINS_H
#define XLS_ORIGINS_H

#include "../common/runtime.h"

/* Whether the program was started with just this argument; and with this argument or variable. */
bool was_argument(text s);
bool was_given(text s);

/* Whether the string lies among the constants of the program or a library, as a literal does. */
bool is_literal(text s);

/* Whether the program, or a library that it has loaded from `store`, holds just this path. */
bool is_compiled_in(text path, bytes store);

#endif
