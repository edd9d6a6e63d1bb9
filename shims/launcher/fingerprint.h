/* What a project's file says, apart from how it is laid out. */
#ifndef XLS_FINGERPRINT_H
#define XLS_FINGERPRINT_H

#include "../common/runtime.h"

#define FNV_START 0xcbf29ce484222325

uint64_t fnv(uint64_t hash, text from, text to);
text hexadecimal(uint64_t hash);

/* Whether two states of the file `name` differ at most in comments, spacing, line ends, quotes
 * and, in TOML, the order of a table's keys. */
bool same_meaning(text name, bytes a, bytes b);

/* Whether a statement of the file starts with one of `names`, in any case and with any scheme. */
bool has_key(bytes file, list names);

#endif
