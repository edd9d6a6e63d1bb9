/* Finding the functions that the mapper hides. */
#ifndef XLS_SYMBOLS_H
#define XLS_SYMBOLS_H

#include "../common/link_map.h"

typedef long function(long, ...);

const object *first_object(void); /* The program. */
const object *own_object(void);

/* The definition that the mapper's own hides, or NULL. With no `version`, it is the default one.
 * `known` is where the answer is remembered. */
function *real_function(text name, text version, function **known);

#endif
