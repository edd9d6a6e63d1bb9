/* Passing a wrapped call on to the C library.
 *
 * Every wrapped function takes only integers and pointers, which both processors pass alike. So
 * one prototype serves for all, and none of the C library's headers is needed.
 */
#ifndef XLS_WRAPPER_H
#define XLS_WRAPPER_H

#include "../common/link_map.h"

typedef long function(long, ...);

typedef struct {
    text name;
    function **known; /* Where the real function is remembered. */
    long failure;     /* What it returns when it fails. */
    long args[7];
} call;

/* Defines the function `name`. It returns `result`, in which `c` is the call as it was made. */
#define WRAP(name, failure, result)                                       \
    EXPORTED long name(long a0, long a1, long a2, long a3, long a4, long a5) { \
        static function *known;                                           \
        call *c = &(call){#name, &known, failure, {a0, a1, a2, a3, a4, a5}};   \
        return result;                                                    \
    }

extern text *__environ;
extern int *__errno_location(void);

const object *own_object(void);

/* The definition that the mapper's own hides, or NULL. */
function *real_function(text name, function **known);

long forward(const call *c);
long refuse(const call *c, int error);

text value_in(const text *environment, text name);

#endif
