/* What a project's file says of tools and variables, apart from all else in it. */
#ifndef XLS_FINGERPRINT_H
#define XLS_FINGERPRINT_H

#include "../common/runtime.h"

#define FNV_START 0xcbf29ce484222325

uint64_t fnv(uint64_t hash, text from, text to);
text hexadecimal(uint64_t hash);

/* Whether two states of the file `name` give the same tools and variables. If one is not
 * understood, they may differ only in comments, spacing and quotes. */
bool same_meaning(text name, bytes a, bytes b);

#endif
